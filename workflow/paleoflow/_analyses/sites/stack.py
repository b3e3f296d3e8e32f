"""The stack's members, and the taxa that move its estimate."""

from functools import partial

import numpy as np
import xarray as xr

from paleo_core.model import Arrays
from paleoflow._analyses.analysis import Analysis, Found, TextTable, plot
from paleoflow._analyses.given import SitesRun
from paleoflow._analyses.words import as_rows
from paleoflow._drawing.style import BLUE, GREY, RED, Canvas, Drawn, Where, literal, one_line, title
from paleoflow._methods.stack import Stack
from paleoflow._store.data import labels
from paleoflow._store.runs import chosen_variables, summary_of
from paleoflow._store.schema import VALIDATION, Summary
from paleoflow._tasks.job import ANCHOR, Job

_TAXA_SHOWN = 15


def _explain(job: Job) -> Arrays:
    stack = job.ready()
    assert isinstance(stack, Stack)
    return stack.explain(job.fitted(ANCHOR), job.sites)


def _find(run: SitesRun, explained: Arrays) -> Found:
    """Each member's weight in the fit to all sites, and its own error on the stack's folds."""
    assert isinstance(run.predictor, Stack)
    data, units = run.groups["data"], run.job.units
    means = units.to_user(run.predictions.sites["member_means"].swapaxes(1, 2)).swapaxes(1, 2)
    arrays = {"weight": (("variable", "member"), explained["weight"])}
    arrays |= {name: (("taxon", "variable"), explained[name] * units.factor) for name in ("effect", "importance")}
    coords = {"member": labels(run.predictor.names)} | {dim: data[dim] for dim in ("site", "taxon", "variable")}
    group = xr.Dataset(arrays, coords).assign(mean=(("site", "variable", "member"), means))
    rmsep = ((group["mean"] - data["observed"]) ** 2).mean("site") ** 0.5
    table = group[["weight"]].assign(rmsep=rmsep).to_dataframe(["variable", "member"]).reset_index()
    return Found({"stack": group}, {"members": table.to_dict("records")})


@plot(
    "Members of the stack",
    "The methods in the stack: their weights, and their own errors at held-out sites. A member that errs more than "
    "the others can still earn weight, if its errors differ from theirs.",
)
def members(run: xr.DataTree, *, ax: Where = None) -> Drawn:
    """Each member's weight, and its RMSEP beside the stack's."""
    summary = summary_of(run)
    count = len(summary["members"]) // len(summary["variables"])
    canvas = Canvas(2 * len(summary["variables"]), ax, 2, 0.5 + 0.18 * count)
    for a, (name, scores) in enumerate(summary["variables"].items()):
        weights, errors = canvas.axes[2 * a : 2 * a + 2]
        rows, places = [row for row in summary["members"] if row["variable"] == name], -np.arange(count)
        weights.barh(places, [row["weight"] for row in rows], color=BLUE)
        weights.set_yticks(places, [row["member"] for row in rows])
        weights.set(xlabel="Weight", ylabel=literal(name, 18))
        errors.barh(places, [row["rmsep"] for row in rows], color=GREY, label="The member alone")
        errors.axvline(scores["calibrated"]["rmsep"], color="black", linestyle="--", linewidth=1, label="The stack")
        errors.set(xlabel="RMSEP", yticks=[])
    return canvas.finish()


@plot(
    "The taxa that matter",
    "The taxa that matter most: how far the estimate moves when one is struck from the counts of modern sites. Taxa "
    "that occur together stand in for one another, so a short bar does not show that a taxon is indifferent.",
)
def important_taxa(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The taxa that move the stack's estimate most, and which way."""
    stack, canvas = run["stack"], Canvas(len(names := chosen_variables(run, variable)), ax, 2, 2.8)
    for panel, name in zip(canvas.axes, names, strict=True):
        importance, effect = (stack[key].sel(variable=name).values for key in ("importance", "effect"))
        main = np.argsort(-importance, kind="stable")[: min(_TAXA_SHOWN, np.isfinite(importance).sum())]
        places, raises = -np.arange(len(main)), effect[main] > 0
        for mask, colour, label in ((raises, RED, "Raises the estimate"), (~raises, BLUE, "Lowers it")):
            if mask.any():
                panel.barh(places[mask], importance[main][mask], color=colour, label=label)
        panel.set_yticks(places, [one_line(taxon, 28) for taxon in stack["taxon"].values[main]])
        panel.set_xlabel("Typical change in the estimate")
        title(panel, name)
    return canvas.finish()


def _page_tables(summary: Summary) -> dict[str, TextTable]:
    rows = as_rows(summary["members"], variable="Variable", member="Member", weight="Weight", rmsep="RMSEP on its own")
    return {"Members of the stack": rows}


ANALYSIS = Analysis(
    "stack",
    VALIDATION,
    applies=lambda inputs: isinstance(inputs.predictor, Stack),
    needs="a validation of the stack",
    otherwise={"members": []},
    tasks=lambda run: [partial(_explain, run.job)],
    find=_find,
    arrays={
        "weight": "the member's weight in the stack that is fitted to all sites",
        "effect": "how far the taxon moves the estimate, on average where it occurs",
        "importance": "root mean square over all sites of how far the taxon moves the estimate",
    },
    plots=[members, important_taxa],
    page_tables=_page_tables,
)
