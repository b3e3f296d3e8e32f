"""The regional curve of a field, or of the cores of `infer`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import LineCollection

from paleoflow._analyses.analysis import Analysis, Plot, ResultTable
from paleoflow._analyses.core.change import stretch_in_words
from paleoflow._analyses.field.regional import COMPOSITE
from paleoflow._analyses.together.joining import composite_of, cores_of, join_cores, joined
from paleoflow._analyses.words import with_interval
from paleoflow._codes import Error
from paleoflow._drawing.style import GREEN, GREY, ORANGE, PINK, Drawn, Where, band, literal, one_line
from paleoflow._drawing.timeline import CurvePanels, Timeline, curve_colour
from paleoflow._inputs.periods import span_in_years_bp
from paleoflow._notices import Notice, counted, warn
from paleoflow._store.opening import Run, open_kind
from paleoflow._store.presentation import anomaly_label, figure_choices, name_and_unit
from paleoflow._store.schema import FIELD, INFERENCE
from paleoflow._study.docstrings import documented
from paleoflow._study.values import as_texts

_OF_A_FEW = ORANGE, GREEN, PINK


def _needed(curve: xr.Dataset | None, notes: Sequence[Notice]) -> xr.Dataset:
    if curve is None:
        raise Error.RUN_UNSUITED(" ".join(note.text for note in notes), remedies=[{"baseline": None}])
    return curve


def _notes(run: xr.DataTree) -> list[Notice]:
    return joined(run).notes if run.attrs["kind"] == INFERENCE else []


@documented(
    "xarray.Dataset: By age and variable, the `mean` anomaly with its `sd`, `lower` and `upper`, and how many `cores` "
    "reach it.",
    run="The folder of `infer`, or its result.",
    baseline="The span from which anomalies are taken, in years BP or with a unit. The default is the run's, or else "
    "the span that most cores share.",
)
def composite(run: Run, baseline: str | Sequence[float] | None = None) -> xr.Dataset:
    """The regional curve of a run's cores, as from `combine`. Its interval allows for the errors that they share.

    Examples
    --------
    >>> curve = paleoflow.composite("demo/infer", baseline="0:2000")
    >>> curve["mean"].dims
    ('age', 'variable')
    """
    run = open_kind(run, INFERENCE)
    found = joined(run) if baseline is None else join_cores(run, span_in_years_bp(as_texts([baseline])[0], "baseline"))
    curve = _needed(found.composite, found.notes)
    warn(found.notes)
    return curve


def _table(run: xr.DataTree) -> pd.DataFrame:
    if (curve := composite_of(run)[0]) is None:
        return pd.DataFrame()
    return curve.to_dataframe(["age", "variable"]).dropna().reset_index()


def _anomalies(run: xr.DataTree) -> pd.DataFrame:
    """Each core's. In a field it lies at the level that fits the field best."""
    if run.attrs["kind"] == INFERENCE:
        return joined(run).anomalies
    cores = run["cores"].to_dataset()
    return (cores["own"] - cores["level"]).to_dataframe("anomaly").dropna(subset="anomaly").reset_index()


def _draw(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """Each core's anomaly from the baseline, and the regional curve with its 95% interval."""
    (found, first), anomalies = composite_of(run), _anomalies(run)
    curve, ages, *_ = line = Timeline.of(_needed(found, _notes(run)), figure_choices(first))
    panels = CurvePanels(first, line, variable, ax, 2.6, figure_choices(first).get("size"))
    for panel, name, one in panels:
        each = anomalies[anomalies["variable"] == name].sort_values("age").groupby("core")
        lines, alpha = [own[["age", "anomaly"]].to_numpy() for _, own in each], min(0.4, 2 / np.sqrt(len(each) or 1))
        if len(each) > len(_OF_A_FEW):
            panel.add_collection(LineCollection(lines, colors=GREY, alpha=alpha, linewidths=0.5, label="One core"))
        else:
            for core, own, colour in zip(each.groups, lines, _OF_A_FEW, strict=False):
                panel.plot(*own.T, color=colour, linewidth=0.7, label="\N{ZERO WIDTH SPACE}" + one_line(str(core), 30))
        colour, baseline = curve_colour(first, name), np.clip(curve.attrs["baseline"], ages.min(), ages.max())
        band(panel, ages, (one["lower"], one["upper"]), colour, 0.25, "95% interval", zorder=2)
        panel.plot(ages, one["mean"], color=colour, linewidth=1.6, label="Regional curve")
        panel.plot(baseline, [0, 0], color="black", linewidth=1, linestyle="--", label="Baseline")
        panel.set_ylabel(literal(anomaly_label(first, name), 40))
    return panels.finish()


def _lines(run: xr.DataTree) -> list[str]:
    (curve, first), notes, heads = composite_of(run), [note.text for note in _notes(run)], []
    if curve is None:
        return [f"{counted(len(cores_of(run)), 'core was', 'cores were')} reconstructed.", *notes]
    line, cores = Timeline.of(curve, {}), len(curve.attrs["cores"])
    for variable in curve["variable"].values:
        (name, unit), one = name_and_unit(first, variable), line.data.sel(variable=variable)
        at = int(np.nanargmax(np.abs(one["mean"].values)))
        mean, lower, upper, there = (one[key].values[at] for key in ("mean", "lower", "upper", "cores"))
        which = f"Over {counted(cores, 'core')}" if there == cores else f"Over {there:.0f} of {cores} cores"
        size = ("+" if mean > 0 else "") + with_interval((mean, lower, upper), unit)
        when = stretch_in_words(line, slice(at, at + 1))
        heads.append(f"{which}, {name} was furthest from the baseline at {when}, by {size}.")
    span = "{:.6g} to {:.6g} {}".format(*curve.attrs["baseline"], curve["age"].attrs.get("units", "")).rstrip()
    return [" ".join(heads), f"The baseline is the mean from {span}. `baseline` chooses another.", *notes]


_CAPTION = (
    "Each core's anomaly from the baseline, and the regional curve. That is the field's mean over the cores' places, "
    "where a crowd counts as one. Its interval allows for the errors that the cores share."
)
ANALYSIS = Analysis(
    COMPOSITE,
    INFERENCE,
    FIELD,
    tables=[ResultTable(COMPOSITE, "The regional curve.", _table)],
    plots=[
        Plot(
            COMPOSITE, _draw, "The regional curve", _CAPTION, lambda run: composite_of(run)[0] is not None, is_main=True
        )
    ],
    lines=_lines,
)
OF_SAMPLES = Analysis(
    "anomalies",
    INFERENCE,
    tables=[ResultTable("anomalies", "Each sample's anomaly.", lambda run: joined(run).anomalies)],
)
