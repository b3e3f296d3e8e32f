"""How well each variable fits each fossil sample, by squared residual length. It serves every method."""

import numpy as np
import xarray as xr

from paleo_core.checks.ordination import residual_lengths
from paleoflow._analyses.analysis import Analysis, Check, Found, for_each_variable, plot
from paleoflow._analyses.given import CoreRun
from paleoflow._drawing.style import BLUE, Drawn, Where, literal
from paleoflow._drawing.timeline import CurvePanels, timeline
from paleoflow._notices import counted
from paleoflow._store.presentation import name_and_unit
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import RECONSTRUCTION, Summary

_LIMITS = {"poor": 90, "very_poor": 95}  # percentiles of the training sites' own


def _find(run: CoreRun) -> Found:
    counts, lengths, ranks, each = run.trained.fit.sites.counts, [], [], []
    for variable in run.trained.data["observed"].values.T:
        sites, samples = residual_lengths(counts, variable, run.core.counts)
        limits = {name: np.percentile(sites, level) for name, level in _LIMITS.items()}
        each.append(
            {"residual_lengths": {"limits": limits} | {name: (samples > one).sum() for name, one in limits.items()}}
        )
        lengths.append(samples)
        ranks.append(100 * np.searchsorted(np.sort(sites), samples) / len(sites))
    found = {"residual_length": lengths, "residual_percentile": ranks}
    result = run.result.assign({name: (("sample", "variable"), np.transpose(one)) for name, one in found.items()})
    return Found({RECONSTRUCTION: result}, variables=each)


@plot(
    "Goodness of fit",
    "Each sample's squared distance from the variable's axis in an ordination of the training set. Above the lines, "
    "it fits worse than 90% and 95% of the modern sites do.",
)
def goodness_of_fit(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """Squared residual lengths down the core, with the limits of a poor and a very poor fit."""
    panels = CurvePanels(run, line := timeline(run), variable, ax, 1.7)
    for panel, name, one in panels:
        panel.plot(line.time, one["residual_length"], ".-", color=BLUE, linewidth=0.6, markersize=3)
        for (words, limit), style in zip(
            summary_of(run)["variables"][name]["residual_lengths"]["limits"].items(), ("--", "-"), strict=True
        ):
            panel.axhline(
                limit,
                color="black",
                linestyle=style,
                linewidth=0.7,
                label=f"{words.replace('_', ' ').capitalize()} fit",
            )
        panel.set(ylabel=f"Squared residual length\nfor {literal(name_and_unit(run, name)[0], 24)}", ylim=(0, None))
    return panels.finish()


def _answer(name: str, found: Summary) -> str:
    poor, very_poor = (found["residual_lengths"][key] for key in _LIMITS)
    if not poor:
        return f"By squared residual length, every sample fits {name} as well as 90% of the modern sites do."
    return (
        f"By squared residual length, {counted(poor, 'sample fits', 'samples fit')} "
        f"{name} worse than 90% of the modern "
        f"sites do, and {very_poor} worse than 95%. Something else may have shaped those."
    )


ANALYSIS = Analysis(
    "residuals",
    RECONSTRUCTION,
    find=_find,
    arrays={
        "residual_length": "squared chi-square distance from the variable's CCA axis",
        "residual_percentile": "percentile of that among the training sites'",
    },
    plots=[goodness_of_fit],
    checks=[Check("Does the variable fit the samples?", for_each_variable(_answer), under=["Analogues"])],
    methods=lambda run, summary: (
        "Goodness of fit is the squared residual length in a CCA of the training set (Birks et al. 1990)."
    ),
)
