"""The mean anomaly of a run's cores."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from paleoflow._analyses.analysis import Analysis, Plot, ResultTable
from paleoflow._analyses.core.change import stretch_in_words
from paleoflow._analyses.together.joining import Joined, cores_of, first_core, join_cores, joined
from paleoflow._analyses.words import with_interval
from paleoflow._codes import Error
from paleoflow._drawing.style import GREY, Drawn, Where, band, literal
from paleoflow._drawing.timeline import CurvePanels, Timeline, curve_colour
from paleoflow._inputs.periods import span_in_years_bp
from paleoflow._notices import counted, warn
from paleoflow._store.opening import Run, open_kind
from paleoflow._store.presentation import anomaly_label, figure_choices, name_and_unit
from paleoflow._store.schema import INFERENCE
from paleoflow._study.docstrings import documented
from paleoflow._study.values import as_texts


def _needed(found: Joined) -> xr.Dataset:
    if found.composite is None:
        raise Error.RUN_UNSUITED(" ".join(note.text for note in found.notes), remedies=[{"baseline": None}])
    return found.composite


@documented(
    "xarray.Dataset: By age and variable, the `mean` anomaly with its `sd`, `lower` and `upper`, and how many `cores` "
    "reach it.",
    run="The folder of `infer`, or its result.",
    baseline="The span from which anomalies are taken, in years BP or with a unit. The default is the run's, or else "
    "the span that most cores share.",
)
def composite(run: Run, baseline: str | Sequence[float] | None = None) -> xr.Dataset:
    """The mean anomaly of a run's cores. Its interval allows for the errors that their one training set gives them all.

    Examples
    --------
    >>> curve = paleoflow.composite("demo/infer", baseline="0:2000")
    >>> curve["mean"].dims
    ('age', 'variable')
    """
    run = open_kind(run, INFERENCE)
    found = joined(run) if baseline is None else join_cores(run, span_in_years_bp(as_texts([baseline])[0], "baseline"))
    curve = _needed(found)
    warn(found.notes)
    return curve


def _table(run: xr.DataTree) -> pd.DataFrame:
    if (curve := joined(run).composite) is None:
        return pd.DataFrame()
    return curve.to_dataframe(["age", "variable"]).dropna().reset_index()


def _draw(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """Each core's anomaly from the baseline, and their mean with its 95% interval."""
    first, anomalies = first_core(run), joined(run).anomalies
    curve, ages, *_ = line = Timeline.of(_needed(joined(run)), figure_choices(first))
    panels = CurvePanels(first, line, variable, ax, 2.6, figure_choices(first).get("size"))
    for panel, name, one in panels:
        for _, own in anomalies[anomalies["variable"] == name].sort_values("age").groupby("core"):
            panel.plot(own["age"], own["anomaly"], color=GREY, alpha=0.4, linewidth=0.5, label="One core")
        colour, baseline = curve_colour(first, name), np.clip(curve.attrs["baseline"], ages.min(), ages.max())
        band(panel, ages, (one["lower"], one["upper"]), colour, 0.25, "95% interval", zorder=2)
        panel.plot(ages, one["mean"], color=colour, linewidth=1.6, label="Mean of the cores")
        panel.plot(baseline, [0, 0], color="black", linewidth=1, linestyle="--", label="Baseline")
        panel.set_ylabel(literal(anomaly_label(first, name), 40))
    return panels.finish()


def _lines(run: xr.DataTree) -> list[str]:
    """Ages that under half of the cores reach are passed over."""
    curve, notes, heads = joined(run).composite, [note.text for note in joined(run).notes], []
    if curve is None:
        return [f"{counted(len(cores_of(run)), 'core was', 'cores were')} reconstructed.", *notes]
    reach, cores = curve["cores"].values[:, 0], len(curve.attrs["cores"])
    line = Timeline.of(curve.isel(age=reach >= reach.max() / 2), {})
    for variable in curve["variable"].values:
        (name, unit), one = name_and_unit(first_core(run), variable), line.data.sel(variable=variable)
        at = int(np.nanargmax(np.abs(one["mean"].values)))
        mean, lower, upper, there = (one[key].values[at] for key in ("mean", "lower", "upper", "cores"))
        which = f"Over {counted(cores, 'core')}" if there == cores else f"Over {there:.0f} of {cores} cores"
        size = ("+" if mean > 0 else "") + with_interval((mean, lower, upper), unit)
        when = stretch_in_words(line, slice(at, at + 1))
        heads.append(f"{which}, {name} was furthest from the baseline at {when}, by {size}.")
    span = "{:.6g} to {:.6g} {}".format(*curve.attrs["baseline"], curve["age"].attrs.get("units", "")).rstrip()
    return [" ".join(heads), f"The baseline is each core's own mean from {span}. `baseline` chooses another.", *notes]


_CAPTION = (
    "Each core's anomaly from the baseline, and their mean. The interval allows for the errors that the one training "
    "set gives all cores. It is for the mean of these cores, and not for a wider region."
)
ANALYSIS = Analysis(
    "composite",
    INFERENCE,
    tables=[
        ResultTable("composite", "The cores' mean anomaly.", _table),
        ResultTable("anomalies", "Each sample's anomaly.", lambda run: joined(run).anomalies),
    ],
    plots=[Plot("composite", _draw, "The composite", _CAPTION, suits=lambda run: joined(run).composite is not None)],
    lines=_lines,
)
