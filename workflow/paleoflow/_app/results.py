"""A study's stored results, under its present labels and choices for figures, and whether they are out of date."""

import json
from collections.abc import Callable, Container
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from paleoflow._analyses.core.periods import period_lines
from paleoflow._analyses.given import CoreInputs
from paleoflow._analyses.together.joining import cores_of
from paleoflow._analyses.trained import Trained
from paleoflow._analyses.words import amount
from paleoflow._drawing.timeline import round_ticks
from paleoflow._engine.folder import OUTDATED
from paleoflow._notices import listed
from paleoflow._store.opening import in_memory, join_runs, stored_run, variants_in
from paleoflow._store.presentation import name_and_unit, presentation_of
from paleoflow._store.runs import is_outdated, summary_of
from paleoflow._store.schema import VALIDATION, VARIANTS
from paleoflow._store.text_files import plain
from paleoflow._verbs.fossil_run import Asked, core_work
from paleoflow._verbs.new_periods import periods_from
from paleoflow._verbs.read_inputs import AsRead
from paleoflow._verbs.validate import validation_work
from paleoflow._verbs.variants import Variant

_MOST_TAXA, _MOST_PERIOD_LINES = 8, 12


def _outdated(tree: xr.DataTree, path: Path, study: AsRead) -> str:
    if is_outdated(fit := tree.children[VALIDATION]):
        return "An earlier version of the stack made these results. They should be made again."
    if not validation_work(study.training, study.predictor, {}).is_in(path / VALIDATION):
        return "The training set or the method has changed since these results were made."
    trained, stale = Trained(fit), set(cores_of(tree)) ^ set(study.cores)
    stale |= {
        name for name, one in study.cores.items() if not core_work(trained, name, Asked(*one, None)).is_in(path / name)
    }
    return f"The data or the choices for {listed(sorted(stale))} have changed since the last run." if stale else ""


class Results:
    def __init__(self, path: Path, made: object) -> None:
        self.made = path, made  # which tells it from the results of another run
        self.path, self.tree, self._loaded = path, stored_run(path), set[str]()

    @cached_property
    def cores(self) -> list[str]:
        return list(summary_of(self.tree)["cores"])

    def core(self, name: str, study: AsRead | None) -> xr.DataTree:
        if name not in self._loaded:
            in_memory(self.tree[name])
            self._loaded.add(name)
        tree = self.tree[name].copy()
        if study and name in study.cores:
            tree.attrs = tree.attrs | {"presentation": json.dumps(study.cores[name].presentation)}
        return tree

    def periods(self, name: str, study: AsRead | None) -> list[str]:
        """In words. The stored draws answer the study's periods at once, before a run has written them down."""
        tree = self.core(name, study)
        if study and (ready := study.cores.get(name)):
            inputs = CoreInputs(Trained(self.tree.children[VALIDATION]), ready.core, ready.choices)
            if found := periods_from(tree, inputs):
                tree.attrs = tree.attrs | {"summary": json.dumps(plain(summary_of(tree) | dict(found.summary)))}
        return period_lines(tree, _MOST_PERIOD_LINES)

    def validation(self, study: AsRead | None) -> xr.DataTree:
        tree = self.tree[VALIDATION].copy()
        if study:
            tree.attrs = tree.attrs | {"presentation": json.dumps(study.presentation)}
        return tree

    def whole(self, study: AsRead | None, only: Container[str] | None = None) -> xr.DataTree:
        """With `only` these cores, if they are given."""

        def joined(
            run: xr.DataTree, core: Callable[[str], xr.DataTree], variants: dict[str, xr.DataTree]
        ) -> xr.DataTree:
            summary = summary_of(run)
            cores = {name: core(name) for name in summary["cores"] if only is None or name in only}
            runs = {VALIDATION: run.children[VALIDATION].copy()} | cores
            return join_runs(runs, summary["refused"], variants, summary.get("differs", ""))

        each = {name: joined(one, one.children.__getitem__, {}) for name, one in variants_in(self.tree).items()}
        return joined(
            self.tree, lambda name: self.core(name, study), {name: one for name, one in each.items() if cores_of(one)}
        )

    def outdated(self, study: AsRead, variants: dict[str, Variant]) -> str:
        """What the study's choices have outdated, in words. It is empty if nothing."""
        if why := _outdated(self.tree, self.path, study):
            return why
        stored = variants_in(self.tree)
        stale = set(stored) ^ set(variants)
        stale |= {
            name
            for name in set(stored) & set(variants)
            if _outdated(stored[name], self.path / VARIANTS / name, variants[name].inputs)
        }
        return f"The variants have changed since the last run: {listed(sorted(stale))}." if stale else ""

    @property
    def is_marked(self) -> bool:
        """As out of date, by an update that was stopped. A run with the old choices lifts the mark."""
        return (self.path / OUTDATED).exists()

    def has_old_report(self, study: AsRead) -> bool:
        shared = set(study.cores) & set(self.cores)
        return any(presentation_of(self.tree[name]) != study.cores[name].presentation for name in shared)


def sample_detail(tree: xr.DataTree, sample: xr.Dataset) -> dict[str, Any]:
    """Of one sample and variable: its density as a path, its analogues and its main taxa."""
    unit, data = name_and_unit(tree, sample["variable"].item())[1], tree["data"].to_dataset()
    climate, density = sample["climate"].values, sample["density"].values
    first, last = np.flatnonzero(density > 0.002 * density.max())[[0, -1]]
    climate, density = climate[first : last + 1], density[first : last + 1]

    def across(values: Any) -> Any:
        return np.round(100 * (values - climate[0]) / (np.ptp(climate) or 1), 2)

    ticks, texts = round_ticks(climate, 6)
    heights = (100 - 95 * density / density.max()).round(2)
    near = zip(sample["nearest_site"].values, sample["nearest_climate"].values, strict=True)
    shares, is_used = data["core_share"].sel(sample=sample["sample"].item()).values, data["counted_as"].values != ""
    main = [k for k in np.argsort(-shares)[:_MOST_TAXA] if shares[k]]
    return {
        "estimate": [amount(float(sample[key]), unit) for key in ("median", "lower", "upper")],
        "path": " ".join(f"{x:g},{y:g}" for x, y in zip(across(climate), heights, strict=True)),
        "band": across(np.array([sample["lower"], sample["upper"]])).clip(0, 100).tolist(),
        "ticks": list(zip(across(ticks), texts, strict=True)),
        "analogues": [(site, amount(value, unit) if np.isfinite(value) else "") for site, value in near],
        "distance": float(sample["analogue_distance"]),
        "case": sample["case"].item(),
        "taxa": [(data["core_taxon"].values[k], shares[k], is_used[k]) for k in main],
    }
