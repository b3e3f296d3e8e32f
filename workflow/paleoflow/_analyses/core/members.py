"""The curves of the stack's members, and what makes the stack differ from the classical methods."""

from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.analogues import shares
from paleo_core.classical import METHODS
from paleo_core.inference.density import MARGINAL_PARTS, Marginals
from paleo_core.model import Array, Arrays, spread, unnest
from paleo_core.units import Units
from paleoflow._analyses.analysis import Analysis, Check, Found, ResultTable, plot
from paleoflow._analyses.given import CoreRun
from paleoflow._analyses.words import signed
from paleoflow._codes import Doubt
from paleoflow._drawing.style import COLOURS, GREY, Drawn, Where, band
from paleoflow._drawing.timeline import CurvePanels, timeline
from paleoflow._engine.checkpoints import load
from paleoflow._inputs.core import Core
from paleoflow._methods.registry import BASELINES
from paleoflow._notices import counted
from paleoflow._store.data import labels, sample_coordinates
from paleoflow._store.schema import RECONSTRUCTION, Summary
from paleoflow._tasks.fossils import CoreJob

NOTABLE = 1 / 3  # of the samples, on one side
_SAMPLES, _TAXA = 12, 15
_LEAST_PART, _MOST_NAMED = 0.1, 3  # a taxon or a member is named if it makes this share of the gap


def _classical(job: CoreJob, counts: Array) -> Array:
    """As (method, sample, variable), within the variables' limits."""
    found = np.array([METHODS[name].predict(job.sites.counts, job.sites.climate, counts) for name in BASELINES])
    return np.clip(found, job.grid.low, job.grid.high)


def _taxa_behind(job: CoreJob, counts: Array, a: int) -> Array:
    """How much of the stack's mean excess over the classical median goes when each taxon is struck from the counts."""
    counts = counts[spread(len(counts), _SAMPLES)]
    taxa = np.argsort(-np.sqrt(shares(counts)).sum(axis=0), kind="stable")[:_TAXA]
    struck = np.array([counts * (np.arange(counts.shape[1]) != k) for k in [-1, *taxa]])
    struck = np.where(struck.any(axis=2, keepdims=True), struck, counts).reshape(-1, counts.shape[1])
    ours = job.predict(struck).marginals(job.grid, job.power).mean[:, a]
    gaps = (ours - np.median(_classical(job, struck)[..., a], axis=0)).reshape(-1, len(counts)).mean(axis=1)
    return np.bincount(taxa, gaps[0] - gaps[1:], counts.shape[1])


def _dissent(job: CoreJob) -> Arrays:
    """`side` is 1 above all the classical methods and −1 below. The rest concerns the commoner side."""
    counts, mass = job.core["counts"], load(job.own_path, ["mass"])["mass"]
    ours, theirs = Marginals(mass, job.grid.cells(MARGINAL_PARTS)[1]).mean, _classical(job, counts)
    side = (ours > theirs.max(axis=0)).astype(int) - (ours < theirs.min(axis=0))
    commoner, by_taxon = np.where(side.sum(axis=0) < 0, -1, 1), np.zeros((counts.shape[1], ours.shape[1]))
    for a in np.flatnonzero((side == commoner).mean(axis=0) >= NOTABLE):
        by_taxon[:, a] = _taxa_behind(job, counts[side[:, a] == commoner[a]], int(a))
    return {"stack": ours, "classical": theirs, "side": side, "commoner": commoner, "by_taxon": by_taxon}


def members_group(core: Core, stack: xr.Dataset, details: Arrays, dissent: Arrays, units: Units) -> xr.Dataset:
    """`stack` is the validation's group."""
    means, dims = np.moveaxis(details["member_means"], -1, 0), ("sample", "variable")
    classical = units.to_user(dissent["classical"])
    cubes = {
        "mean": (("member", *dims), units.to_user(means)),
        "weight": (("variable", "member"), stack["weight"].values),
        "stack_mean": (dims, units.to_user(dissent["stack"])),
        "classical_lowest": (dims, classical.min(axis=0)),
        "classical_median": (dims, np.median(classical, axis=0)),
        "classical_highest": (dims, classical.max(axis=0)),
    }
    names = {"member": labels(stack["member"].values), "variable": labels(stack["variable"].values)}
    return xr.Dataset(cubes, sample_coordinates(core) | names)


def _table(run: xr.DataTree) -> pd.DataFrame:
    plain = run["members"].to_dataset().reset_coords()
    table = plain.drop_vars(["mean", "weight", "member"]).assign(plain["mean"].to_dataset("member"))
    first = [name for name in ("depth", "age") if name in table]
    table = table[[*first, *(name for name in table if name not in first)]]
    return table.to_dataframe(["sample", "variable"]).reset_index()


def _largest(parts: dict[str, float], gap: float) -> list[Summary]:
    ranked = sorted(parts.items(), key=lambda pair: -pair[1] / gap)[:_MOST_NAMED]
    return [{"name": name, "effect": part} for name, part in ranked if part / gap >= _LEAST_PART]


def describe_dissent(group: xr.Dataset, dissent: Arrays, a: int, taxa: list[str], factor: float) -> Summary:
    """Where many samples lie on one side, the `gap` to the classical median there, and the parts of it.

    The `shift` is the part that no member makes: that of cutting the densities off at the variable's limits.
    """
    side, one = dissent["side"][:, a], group.isel(variable=a)
    found: Summary = {"above": (side > 0).sum(), "below": (side < 0).sum(), "gap": None}
    if (rows := side == dissent["commoner"][a]).mean() < NOTABLE:
        return found
    some = one.isel(sample=rows)
    gap = float((some["stack_mean"] - some["classical_median"]).mean())
    parts = (some["mean"] - some["classical_median"]).mean("sample") * some["weight"]
    return found | {
        "gap": gap,
        "members": _largest(parts.to_pandas().to_dict(), gap),
        "shift": gap - float(parts.sum()),
        "taxa": _largest(dict(zip(taxa, dissent["by_taxon"][:, a] * factor, strict=True)), gap),
    }


def _behind(dissent: Summary) -> str:
    parts = {one["name"]: one["effect"] for one in dissent["members"]}
    if dissent["shift"] / dissent["gap"] >= 0.1:
        parts["what no member makes, such as the variable's limits"] = dissent["shift"]
    causes = ", ".join(f"{name} ({signed(parts[name])})" for name in sorted(parts, key=lambda name: -abs(parts[name])))
    taxa = ", ".join(f"'{one['name']}' ({signed(one['effect'])})" for one in dissent["taxa"])
    return (
        f"There it differs from their median by {signed(dissent['gap'])} on average. That comes from "
        f"{causes or 'all members alike'}. "
        + (f"The taxa that it reads most differently are {taxa}." if taxa else "No one taxon is behind it.")
    )


def _answer(name: str, dissent: Summary, samples: int) -> str:
    if dissent["gap"] is None:
        inside = samples - dissent["above"] - dissent["below"]
        return f"{name}: the stack lies among the 16 classical variants for {inside} of {counted(samples, 'sample')}."
    side = "above" if dissent["gap"] > 0 else "below"
    which = f"{dissent[side]} of {counted(samples, 'sample')}"
    return f"{name}: the stack lies {side} all 16 classical variants for {which}. {_behind(dissent)}"


def _find(run: CoreRun, dissent: Arrays) -> Found:
    trained, units, samples, each, warnings = run.trained, run.job.units, len(run.core.samples), [], []
    group = members_group(run.core, trained.run["stack"].to_dataset(), unnest(run.own, "details"), dissent, units)
    for a, (name, found) in enumerate(run.summary["variables"].items()):
        own = describe_dissent(group, dissent, a, list(trained.data["taxon"].values), units.factor[a])
        each.append({"classical": own})
        is_wide = abs(own["gap"] or 0) > found["skill"]["rmsep"]
        if max(own["above"], own["below"]) >= max(0 if is_wide else samples / 2, 3):
            warnings.append(Doubt.UNLIKE_CLASSICAL(f"{_answer(name, own, samples)} See members.csv.", variable=name))
    return Found({"members": group}, variables=each, notices=warnings)


@plot(
    "The stack's members", "The curves behind the stack, unsmoothed. Where they part, the answer depends on the method."
)
def member_curves(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The stack's mean and each member's, over the range of the classical methods."""
    panels = CurvePanels(run, line := timeline(run, "members"), variable, ax, 2.5)
    for panel, _, one in panels:
        time, marker = line.time, "." if len(line.time) < 3 else None
        band(panel, time, (one["classical_lowest"], one["classical_highest"]), GREY, 0.2, "16 classical variants")
        for name, colour in zip(one["member"].values, cycle(COLOURS)):
            panel.plot(time, one["mean"].sel(member=name), color=colour, linewidth=0.7, marker=marker, label=name)
        panel.plot(time, one["stack_mean"], color="black", linewidth=1.6, marker=marker, label="The stack")
    return panels.finish()


def _answers(summary: Summary) -> list[str]:
    return [_answer(name, found["classical"], summary["n_samples"]) for name, found in summary["variables"].items()]


ANALYSIS = Analysis(
    "members",
    RECONSTRUCTION,
    applies=lambda inputs: "stack" in inputs.trained.run,
    needs="a reconstruction by today's stack",
    tasks=lambda run: [partial(_dissent, run.job)],
    find=_find,
    arrays={
        "stack_mean": "the stack's mean, before the present climate or smoothing is used",
        "classical_lowest": "lowest estimate of the 16 classical variants",
        "classical_median": "median estimate of the 16 classical variants",
        "classical_highest": "highest estimate of the 16 classical variants",
    },
    tables=[ResultTable("members", "Each member's curve, and the range of the classical methods.", _table)],
    plots=[member_curves],
    checks=[Check("Do the classical methods agree?", _answers)],
)
