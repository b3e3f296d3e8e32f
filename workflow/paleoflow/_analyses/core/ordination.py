"""Where the core lies on an ordination of the modern sites."""

import numpy as np
import xarray as xr

from paleo_core.checks.ordination import ordinate, outside
from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis, Check, Found, plot
from paleoflow._analyses.core.zones import downcore
from paleoflow._analyses.given import CoreRun
from paleoflow._drawing.style import RED, Canvas, Drawn, Where, dots, literal
from paleoflow._notices import counted
from paleoflow._store.data import labels
from paleoflow._store.presentation import label_of
from paleoflow._store.runs import chosen_variables
from paleoflow._store.schema import RECONSTRUCTION, Summary


def place_core(counts: Array, climate: Array, fossils: Array) -> xr.Dataset:
    """Scores on each variable's ordination."""
    ordinations = [ordinate(counts, variable) for variable in climate.T]
    sites, samples = (np.array([one.place(table) for one in ordinations]) for table in (counts, fossils))
    found = {
        "site_scores": (("variable", "site", "axis"), sites),
        "sample_scores": (("variable", "sample", "axis"), samples),
        "axis_share": (("variable", "axis"), np.array([one.eigenvalues / (one.inertia or 1) for one in ordinations])),
        "outside_sites": (("variable", "sample"), np.array(list(map(outside, samples, sites)))),
        "observed": (("site", "variable"), climate),
    }
    return xr.Dataset(found, {"axis": [1, 2]})


def _find(run: CoreRun) -> Found:
    data = run.trained.data
    group = place_core(run.trained.fit.sites.counts, data["observed"].values, run.core.counts)
    names = {"variable": run.trained.variables, "site": data["site"].values, "sample": run.core.samples}
    pairs = zip(group["outside_sites"].values, group["axis_share"].values, strict=True)
    each = [{"ordination": {"samples_outside": beyond.sum(), "axis_shares": share}} for beyond, share in pairs]
    return Found({"ordination": group.assign_coords({dim: labels(one) for dim, one in names.items()})}, variables=each)


@plot(
    "Ordination",
    "The core's path over the modern sites, which alone set the axes. Movement along the first axis suggests a change "
    "in the variable, and movement along the second a change in something else.",
)
def ordination(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The core's path, drawn passively on a canonical correspondence analysis of the training set."""
    canvas, order = Canvas(len(names := chosen_variables(run, variable)), ax, 2, 2.8), downcore(run["data"].dataset)[1]
    for name, panel in zip(names, canvas.axes, strict=True):
        one = run["ordination"].dataset.sel(variable=name)
        sites, path, share = one["site_scores"].values, one["sample_scores"].values[order], one["axis_share"].values
        colours = panel.scatter(*sites.T, c=one["observed"].values, cmap="viridis", **dots(len(sites)))
        panel.plot(*path.T, ".-", color=RED, linewidth=0.6, markersize=2.5, label="The core")
        for point, marker, label in ((path[0], "^", "Its top"), (path[-1], "s", "Its base")):
            panel.scatter(*point, s=22, marker=marker, color="white", edgecolors="black", zorder=3, label=label)
        panel.set(xlabel=f"Constrained axis ({share[0]:.1%})", ylabel=f"First unconstrained axis ({share[1]:.1%})")
        panel.set_aspect("equal", "datalim")
        canvas.colour_bar(colours, panel, literal(f"{label_of(run, name)} at modern sites", 44))
    return canvas.finish()


def _answer(name: str, found: Summary, summary: Summary) -> str:
    where, samples = f"on the ordination by {name}", counted(summary["n_samples"], "sample")
    beyond, lacking = found["ordination"]["samples_outside"], summary["flagged"]["no_close_analogue"]
    if beyond:
        return f"Outside the cloud of modern sites for {beyond} of its {samples}, {where}."
    if lacking:
        lack = f"{lacking} of its {samples}, which lack a close analogue"
        return f"Apart from the modern sites for {lack}. The two axes {where} hide that."
    return f"Within the cloud of modern sites throughout, {where}."


def _answers(summary: Summary) -> list[str]:
    return [_answer(name, found, summary) for name, found in summary["variables"].items()]


ANALYSIS = Analysis(
    "ordination",
    RECONSTRUCTION,
    find=_find,
    arrays={
        "site_scores": "training sites on the variable's CCA axis and the first residual axis",
        "sample_scores": "the core's samples, placed passively on those axes",
        "axis_share": "share of the training set's inertia on the axis",
        "outside_sites": "the sample lies outside the convex hull of `site_scores`",
    },
    plots=[ordination],
    checks=[Check("Where does the core lie?", _answers, under=["Analogues"])],
)
