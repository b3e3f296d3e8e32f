"""`prepare`: what `infer` would fit, and all that can be said of it beforehand."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from paleoflow._codes import Error
from paleoflow._events import announce
from paleoflow._help import OF_CORES, PREPARE_OUT, PREPARE_OVERWRITE
from paleoflow._names.naming import Naming
from paleoflow._notice import Notice
from paleoflow._runtime.editable import MATCHES, STUDY, is_edited, write_editable
from paleoflow._runtime.folder import locked
from paleoflow._store.data import data_group, editable_matches, matches_text
from paleoflow._store.drawing import Drawing, Together
from paleoflow._store.presentation import Showing
from paleoflow._store.text_files import plain
from paleoflow._tables.files import Source, name_of
from paleoflow._training.choices import Choices, CoreOptions
from paleoflow._training.core import Core
from paleoflow._training.selection import Selection
from paleoflow._verbs.cores import Cores
from paleoflow._verbs.options import Method, verb
from paleoflow._verbs.session import Out
from paleoflow._verbs.study import Request, Study, core_groups, read_study


def _describe_core(core: Core, choices: Choices, taxa: list[str]) -> dict[str, Any]:
    return {
        "file": core.source,
        "n_samples": len(core.samples),
        "samples": core.samples,
        "matched": [
            name
            for (name, one), share in zip(core.own.matches.items(), core.own.shares.T, strict=True)
            if one.targets and share.any()
        ],
        "unmatched": core.unmatched,
        "unknown_share": core.shares[:, len(taxa) :].sum(axis=1).mean(),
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
        return sorted(self._study.notices, key=lambda notice: notice.severity != "warning")

    @property
    def training(self) -> xr.Dataset:
        """What will be the `data` group of the validation."""
        training, predictor, *_ = self._study
        return data_group(training, training.units(predictor.settings.standardise))

    @property
    def cores(self) -> dict[str, xr.Dataset]:
        """What will be the `data` group of each reconstruction."""
        return core_groups(self._study)

    @property
    def matches(self) -> pd.DataFrame:
        """The rows of matches.csv, which `matches=` takes back."""
        tables = [editable_matches(data, name) for name, data in self.cores.items()]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["taxon", "match"])

    @property
    def summary(self) -> dict[str, Any]:
        """What `paleoflow prepare --json` prints."""
        training, predictor, cores, refused, *_ = self._study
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
                "refused": {name: notice.text for name, notice in refused.items()},
                "lumps": training.named.lumps,
                "matches": self.matches.to_dict("records"),
                "settings": predictor.settings.model_dump(exclude_none=True),
                "notices": [notice.as_dict() for notice in self.notices],
            }
        )

    def __repr__(self) -> str:
        sites, taxa, _ = self._study.training.shape
        return f"<Prepared: {sites} sites, {taxa} taxa, cores {list(self._study.cores)}, {len(self.notices)} notices>"


@verb(
    "object: With the `notices`, the `matches` as a DataFrame, the `training` set and the `cores` as xarray datasets, "
    "and a `summary` of plain values.",
    without=["progress"],
    recorded=True,
    out=PREPARE_OUT,
    overwrite=PREPARE_OVERWRITE,
    **OF_CORES,
)
def prepare(
    taxa: Source,
    climate: Source,
    *cores: Cores,
    variable: str | Sequence[str],
    out: Out = None,
    overwrite: bool = False,
    method: Method,
    selection: Selection,
    naming: Naming,
    asked: CoreOptions,
    showing: Showing,
    drawing: Drawing,
    together: Together,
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
    study = read_study(
        Request((taxa, climate), cores, variable, method, selection, naming, asked, showing, reading, drawing, together)
    )
    announce(study.notices)
    if out is not None:
        with locked(out) as folder:
            for path in (folder.path / STUDY, folder.path / MATCHES):
                is_passed = path.name == MATCHES and Path(name_of(naming.matches) or "").expanduser().resolve() == path
                if is_edited(path) and not (overwrite or is_passed):
                    raise Error.OUTPUT_EXISTS(
                        "it holds your own edits. Choose another folder, or pass --overwrite.", path
                    )
            if study.cores:
                write_editable(folder.path / MATCHES, matches_text(core_groups(study)))
    return Prepared(study)
