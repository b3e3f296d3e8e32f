"""What a core shows, or several together, in a sentence or two."""

import numpy as np
import xarray as xr

from paleo_core.history.change import clearest_change
from paleo_core.inference.density import LEVEL
from paleo_core.model import Array
from paleoflow._codes import Doubt
from paleoflow._errors import counted
from paleoflow._report.findings import amount, half_widths
from paleoflow._store.presentation import name_and_unit
from paleoflow._store.runs import summary_of
from paleoflow.plots._timeline import Timeline


def _place(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.4g}".replace("-", "−")


def _at(line: Timeline, stretch: slice) -> str:
    if line.role == "file":
        ends = dict.fromkeys(line.data["sample"].values[stretch][[0, -1]])
        return f"sample{'s' if len(ends) > 1 else ''} {' to '.join(ends)}"
    span = " to ".join(dict.fromkeys(map(_place, line.time[stretch][[0, -1]])))
    return f"{span} {unit}" if (unit := line.data[line.role].attrs.get("units")) else f"{line.role} {span}"


def _with_interval(draws: Array, unit: str) -> str:
    low, high = np.quantile(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return f"{amount(draws.mean(), unit)} (95%: {amount(low, '')} to {amount(high, '')})"


def _change(line: Timeline, draws: Array, name: str, unit: str) -> tuple[str, str]:
    """The headline, and what follows it. The younger stretch is set against the older."""
    young, old, rise, is_clear = clearest_change(draws)
    young, old, rise = (young, old, -rise) if line.rises_with_age else (old, young, rise)
    size, how = _with_interval(rise * np.sign(rise.mean()), unit), "higher" if rise.mean() > 0 else "lower"
    change = f"{how} by {size} at {_at(line, young)} than at {_at(line, old)}"
    if np.quantile(rise * np.sign(rise.mean()), (1 - LEVEL) / 2) <= 0:
        return f"{name} shows no sure change. The clearest: {change}", "Errors alone could give as much."
    doubt = "It was picked from many pairs of stretches, so take it as likely, and not as proved."
    chance = "Errors alone would hardly give that." if is_clear else doubt
    return f"The clearest change in {name}: {change}", chance


def _is_one_core(tree: xr.DataTree) -> bool:
    summary = summary_of(tree)
    return not summary.get("alone") and all(one["code"] != Doubt.SEVERAL_CORES.code for one in summary["notices"])


def core_finding(tree: xr.DataTree) -> tuple[str, list[str]]:
    """The headline, and a line for each variable."""
    line, heads, lines = Timeline.of(tree["reconstruction"].to_dataset(), {}), [], []
    for variable in line.data["variable"].values:
        one, (name, unit) = line.data.sel(variable=variable), name_and_unit(tree, variable)
        median, lower, upper = (one[key].values for key in ("median", "lower", "upper"))
        if len(median) == 1:
            heads.append(
                f"{name} was about {amount(median[0], unit)} (95%: {amount(lower[0], '')} to {amount(upper[0], '')})"
            )
            continue
        if _is_one_core(tree):
            head, said = _change(line, one["draws"].values.astype(float), name, unit)
        else:
            head = f"{name} runs from about {amount(median.min(), '')} to {amount(median.max(), unit)}"
            said = "The samples are not taken as one core, so no change through time is given."
        heads.append(head)
        if summary_of(tree)["smoothed_along"]:
            said += " The curve is smoothed."
        said += f" A sample's 95% interval is {half_widths(upper - lower, unit)}."
        lines.append(f"{name}: {said}" if line.data.sizes["variable"] > 1 else said)
    return heads[0] + ".", [f"{head}." for head in heads[1:]] + lines


def composite_finding(first: xr.DataTree, composite: xr.Dataset) -> tuple[str, list[str]]:
    """Ages that under half of the cores reach are passed over. `first` is a core, for its labels."""
    reach, heads, cores = composite["cores"].values[:, 0], [], len(composite.attrs["cores"])
    line = Timeline.of(composite.isel(age=reach >= reach.max() / 2), {})
    for variable in composite["variable"].values:
        (name, unit), one = name_and_unit(first, variable), line.data.sel(variable=variable)
        at = int(np.nanargmax(np.abs(one["mean"].values)))
        mean, lower, upper = (one[key].values[at] for key in ("mean", "lower", "upper"))
        when, there = _at(line, slice(at, at + 1)), int(one["cores"].values[at])
        which = f"Over {counted(cores, 'core')}" if there == cores else f"Over {there} of {cores} cores"
        heads.append(
            f"{which}, {name} was furthest from the baseline at {when}, by {'+' * bool(mean > 0)}{amount(mean, unit)} "
            f"(95%: {amount(lower, '')} to {amount(upper, '')})."
        )
    (low, high), unit = composite.attrs["baseline"], composite["age"].attrs.get("units", "")
    baseline = (
        f"The baseline is each core's own mean from {low:.6g} to {high:.6g} {unit}".rstrip()
        + ". `baseline` chooses another."
    )
    return " ".join(heads), [baseline]
