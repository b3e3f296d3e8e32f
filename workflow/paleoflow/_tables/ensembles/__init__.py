"""Ensembles of age models, as the programs that make them write them."""

from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from paleoflow._tables.ensembles.bacon import is_bacon, read_bacon
from paleoflow._tables.ensembles.codes import without_codes
from paleoflow._tables.ensembles.lipd import read_lipd_ensemble
from paleoflow._tables.ensembles.table import Ensemble, read_table
from paleoflow._tables.formats import Source, file_bytes, read_bytes, read_sheet
from paleoflow._tables.formats.lipd import is_lipd
from paleoflow._tables.options import Reading

Ages: TypeAlias = Source | np.ndarray


def _read(source: Ages, options: Reading) -> Ensemble:
    if not isinstance(source, str | PathLike):
        table = pd.DataFrame(source) if isinstance(source, np.ndarray) and source.ndim < 3 else source
        return read_table(read_sheet(table, "the ages", options), options)  # type: ignore[arg-type]
    if is_lipd(data := file_bytes(source)):
        return read_lipd_ensemble(data, str(source))
    sheet = read_bytes(data, str(source), options, "a file of its own")
    return read_bacon(sheet, Path(source).expanduser()) if is_bacon(sheet, Path(source)) else read_table(sheet, options)


def read_ensemble(source: Ages, options: Reading) -> Ensemble:
    """Of the reading flags, only --missing and those that say how text was saved apply."""
    return without_codes(_read(source, Reading(encoding=options.encoding, decimal=options.decimal)), options.missing)
