"""`prepare`: what `infer` would fit, and all that can be said of it beforehand."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from paleoflow._events import announce
from paleoflow._help import OF_CORES
from paleoflow._notice import Notice, doubts
from paleoflow._store.data import core_group, data_group
from paleoflow._store.text_files import plain
from paleoflow._tables.files import Source
from paleoflow._training.choices import Choices, CoreOptions
from paleoflow._training.core import Core
from paleoflow._verbs.options import Method, verb
from paleoflow._verbs.study import Cores, Study, read_study


def _describe_core(core: Core, choices: Choices, taxa: list[str]) -> dict[str, Any]:
    return {
        "file": core.source,
        "n_samples": len(core.samples),
        "samples": core.samples,
        "matched": [name for name, occurs in zip(taxa, core.counts.T, strict=True) if occurs.any()],
        "unmatched": core.unmatched,
        "unknown_share_max": core.shares[:, len(taxa) :].sum(axis=1).max(),
        **{
            f"{role}_column": core.positions[role].label if role in core.positions else None
            for role in ("depth", "age")
        },
        "age_unit": core.positions["age"].unit if "age" in core.positions else None,
        "age_models": None if core.age_draws is None else core.age_draws.shape[1],
        "smoothed_along": choices.along,
        "periods": [period.name for period in choices.periods],
    }


class Prepared:
    """A study that is ready to be fitted."""

    def __init__(self, study: Study) -> None:
        self._study = study

    @property
    def notices(self) -> list[Notice]:
        """The warnings, then the notes."""
        training, _, cores = self._study
        found = [*training.notes, *(note for core, _ in cores.values() for note in core.notes)]
        return list(dict.fromkeys([*doubts(found), *found]))

    @property
    def training(self) -> xr.Dataset:
        """What will be the `data` group of the validation."""
        training, predictor, _ = self._study
        return data_group(training, training.units(predictor.settings.standardise))

    @property
    def cores(self) -> dict[str, xr.Dataset]:
        """What will be the `data` group of each reconstruction."""
        return {name: core_group(core, self._study.training.taxa) for name, (core, _) in self._study.cores.items()}

    @property
    def summary(self) -> dict[str, Any]:
        """What `paleoflow prepare --json` prints."""
        training, predictor, cores = self._study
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
                "cores": {name: _describe_core(*pair, training.taxa) for name, pair in cores.items()},
                "settings": predictor.settings.model_dump(exclude_none=True),
                "notices": [notice.as_dict() for notice in self.notices],
            }
        )

    def __repr__(self) -> str:
        sites, taxa, _ = self._study.training.shape
        return f"<Prepared: {sites} sites, {taxa} taxa, cores {list(self._study.cores)}, {len(self.notices)} notices>"


@verb(
    "object: With the `notices`, the `training` set and the `cores` as xarray datasets, and a `summary` of plain "
    "values.",
    without=["progress"],
    **OF_CORES,
)
def prepare(
    taxa: Source,
    climate: Source,
    *cores: Cores,
    variable: str | Sequence[str],
    method: Method,
    asked: CoreOptions,
    **reading: Any,
) -> Prepared:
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
    return Prepared(read_study((taxa, climate), cores, variable, method, asked, reading, announce))
