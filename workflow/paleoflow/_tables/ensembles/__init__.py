"""Ensembles of age models, as the programs that make them write them."""

from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from paleoflow._study.options import Reading
from paleoflow._tables.ensembles.bacon import is_bacon, read_bacon
from paleoflow._tables.ensembles.codes import without_codes
from paleoflow._tables.ensembles.lipd import read_lipd_ensembles
from paleoflow._tables.ensembles.table import Ensemble, read_table
from paleoflow._tables.files import File, Files, Source
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.formats.lipd import is_lipd

Ages: TypeAlias = Source | np.ndarray


def load_ages(source: Ages, files: Files) -> File:
    if isinstance(source, np.ndarray) and source.ndim < 3:
        return File("the ages", pd.DataFrame(source))
    return files.load(source, "the ages")  # type: ignore[arg-type]


def _read(file: File, options: Reading) -> list[Ensemble]:
    if isinstance(file.content, bytes) and is_lipd(file.content):
        return read_lipd_ensembles(file.content, file.name)
    sheet, path = read_sheet(file, "", options, None), Path(file.name)
    return [read_bacon(sheet, path.expanduser()) if is_bacon(sheet, path) else read_table(sheet, options)]


def read_ensembles(source: Ages, options: Reading) -> list[Ensemble]:
    """A LiPD file may hold several. Only `missing`, and the settings that say how text was saved, apply."""
    saved = Reading(encoding=options.encoding, decimal=options.decimal)
    return [without_codes(one, options.missing) for one in _read(load_ages(source, Files()), saved)]
