"""`prepare`: what `infer` would fit, and all that can be said of it beforehand."""

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from paleoflow._codes import Error
from paleoflow._engine.editable import MATCHES, STUDY, is_edited, offer
from paleoflow._engine.folder import Folder, locked
from paleoflow._inputs.choices import Choices
from paleoflow._inputs.core import Core
from paleoflow._notices import Notice, announce
from paleoflow._store.data import data_group, editable_matches, matches_text
from paleoflow._store.text_files import plain
from paleoflow._study.options import Call
from paleoflow._tables.files import Files, name_of
from paleoflow._verbs.public import verb
from paleoflow._verbs.read_inputs import AsRead, core_groups, read_inputs
from paleoflow._verbs.study_file import write_study
from paleoflow._verbs.variants import read_variants


def _describe_core(core: Core, choices: Choices, taxa: list[str]) -> dict[str, Any]:
    own, unknown = core.own, core.shares[:, len(taxa) :].sum(axis=1)
    depth, age = core.positions.get("depth"), core.positions.get("age")
    present = [name for name, share in zip(own.matches, own.shares.T, strict=True) if share.any()]
    return {
        "file": core.source,
        "n_samples": len(core.samples),
        "samples": core.samples,
        "matched": [name for name in present if own.matches[name].targets],
        "unmatched": core.unmatched,
        "unknown_share": unknown.mean(),
        "unknown_share_max": unknown.max(),
        "depth_column": depth and depth.label,
        "age_column": age and age.label,
        "age_unit": age and age.unit,
        "age_models": None if core.age_draws is None else core.age_draws.shape[1],
        "smoothed_along": choices.along,
        "periods": [period.name for period in choices.periods],
    }


class Prepared:
    """A study that is ready to be fitted."""

    def __init__(self, inputs: AsRead) -> None:
        self._inputs = inputs

    @property
    def notices(self) -> list[Notice]:
        """The warnings, then the notes."""
        return sorted(self._inputs.notices, key=lambda notice: notice.severity != "warning")

    @property
    def training(self) -> xr.Dataset:
        """What will be the `data` group of the validation."""
        training, predictor, *_ = self._inputs
        return data_group(training, training.units(predictor.settings.standardise))

    @property
    def cores(self) -> dict[str, xr.Dataset]:
        """What will be the `data` group of each reconstruction."""
        return core_groups(self._inputs)

    @property
    def matches(self) -> pd.DataFrame:
        """The rows of matches.csv, which `matches=` takes back."""
        tables = [editable_matches(data, name) for name, data in self.cores.items()]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["taxon", "match"])

    @property
    def summary(self) -> dict[str, Any]:
        """What `paleoflow prepare --json` prints."""
        training, predictor, cores, refused, *_ = self._inputs
        ranges = zip(training.variables, training.climate.min(axis=0), training.climate.max(axis=0), strict=True)
        return plain(
            {
                "model": predictor.settings.model,
                "n_sites": len(training.sites),
                "n_taxa": len(training.taxa),
                "folds": None if training.folds is None else training.folds.max() + 1,
                "variables": {name: {"min": low, "max": high} for name, low, high in ranges},
                "sites": training.sites,
                "taxa": training.taxa,
                "cores": {name: _describe_core(one.core, one.choices, training.taxa) for name, one in cores.items()},
                "refused": {name: notice.text for name, notice in refused.items()},
                "lumps": training.named.lumps,
                "matches": self.matches.to_dict("records"),
                "settings": predictor.settings.model_dump(exclude_none=True),
                "notices": [notice.as_dict() for notice in self.notices],
            }
        )

    def __repr__(self) -> str:
        sites, taxa, _ = self._inputs.training.shape
        return f"<Prepared: {sites} sites, {taxa} taxa, cores {list(self._inputs.cores)}, {len(self.notices)} notices>"


def _write_study(folder: Folder, options: Call, inputs: AsRead) -> None:
    """An edited matches.csv that was passed is the user's, and stays in use."""
    study, matches, passed = folder.path / STUDY, folder.path / MATCHES, Path(name_of(options.matches) or "")
    edited = [path for path in (study, matches) if is_edited(path)]
    if not options.overwrite:
        for path in (path for path in edited if path != passed.expanduser().resolve()):
            raise Error.OUTPUT_EXISTS("it holds your own edits. Choose another folder, or pass `overwrite`.", path)
    else:
        folder.set_aside([path.name for path in edited if inputs.cores or path == study])
    if inputs.cores:
        offer(matches, matches_text(core_groups(inputs)))
        options = options.but(matches=matches)
    write_study("infer", options, folder.path, "results")


@verb(
    "object: With the `notices`, the `matches` as a DataFrame, the `training` set and the `cores` as xarray datasets, "
    "and a `summary` of plain values."
)
def prepare(options: Call) -> Prepared:
    """Read and check a training set and any cores as `infer` would, and fit nothing.

    Examples
    --------
    With the simulated files that `demo` writes:

    >>> taxa, climate = "demo/simulated/taxa.csv", "demo/simulated/climate.csv"
    >>> july = "Simulated July temperature (°C)"
    >>> study = paleoflow.prepare(taxa, climate, "demo/simulated/core.csv", variable=july)
    >>> study.training["counts"].shape, study.notices[-1].code
    ((62, 52), 'set-aside')
    """
    inputs = read_inputs(options.but(out=None), files=(files := Files()))
    variants = read_variants(options.but(out=None), inputs, files)
    options = options.but(variant={name: one.own for name, one in variants.items()})
    announce(inputs.notices)
    if options.out is not None:
        with locked(options.out) as folder:
            _write_study(folder, options, inputs)
    return Prepared(inputs)
