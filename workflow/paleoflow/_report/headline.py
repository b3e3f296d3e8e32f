"""What a core shows, or several together, in a sentence or two."""

import numpy as np
import xarray as xr

from paleo_core.model import Array
from paleoflow._errors import counted
from paleoflow._report.findings import amount
from paleoflow._store.presentation import name_and_unit
from paleoflow.plots._timeline import Timeline

_PARTS, _LEAST_SAMPLES, _SURE = 5, 4, 0.975


def _at(line: Timeline, position: int) -> str:
    if line.role == "file":
        return f"sample {line.data['sample'].values[position]}"
    unit = line.data[line.role].attrs.get("units")
    value = f"{line.time[position]:,.0f}" if abs(line.time[position]) >= 10_000 else f"{line.time[position]:.4g}"
    return f"{value} {unit}" if unit else f"{line.role} {value}"


def _change(line: Timeline, draws: Array, unit: str) -> str:
    """Its two parts are fixed beforehand. Between the extremes, noise alone would make a change."""
    count = max(len(draws) // _PARTS, 2)
    change = (draws[:count].mean(axis=0) - draws[-count:].mean(axis=0)) * (1 if line.rises_with_age else -1)
    new, old = ("first", "last") if line.role == "file" else ("youngest", "oldest")
    low, high = np.quantile(change, [1 - _SURE, _SURE])
    how = "are higher than" if low > 0 else "are lower than" if high < 0 else "do not clearly differ from"
    size = (
        f"{'+' * bool(change.mean() > 0)}{amount(change.mean(), unit)} (95%: {amount(low, '')} to {amount(high, '')})"
    )
    return f"The {new} {count} samples {how} the {old} {count}: {size}."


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
        low, high = median.argmin(), median.argmax()
        heads.append(
            f"{name} was lowest at {_at(line, low)} ({amount(median[low], unit)}) and highest at {_at(line, high)} "
            f"({amount(median[high], unit)})"
        )
        typical = f"A sample's 95% interval is about ±{amount(np.median(upper - lower) / 2, unit)}"
        typical += ", which is more than that whole range." if np.median(upper - lower) / 2 > np.ptp(median) else "."
        change = _change(line, one["draws"].values, unit) if len(median) >= _LEAST_SAMPLES else ""
        lines.append(f"{name}: " * (line.data.sizes["variable"] > 1) + f"{typical} {change}".rstrip())
    return "; ".join(heads[:2]) + ".", [f"{head}." for head in heads[2:]] + lines


def composite_finding(first: xr.DataTree, composite: xr.Dataset) -> tuple[str, list[str]]:
    """Ages that under half of the cores reach are passed over. `first` is a core, for its labels."""
    reach, heads = composite["cores"].values[:, 0], []
    line = Timeline.of(composite.isel(age=reach >= reach.max() / 2), {})
    for variable in composite["variable"].values:
        (name, unit), one = name_and_unit(first, variable), line.data.sel(variable=variable)
        at = int(np.nanargmax(np.abs(one["mean"].values)))
        mean, lower, upper = (one[key].values[at] for key in ("mean", "lower", "upper"))
        heads.append(
            f"{name} was furthest from the baseline at {_at(line, at)}, by {'+' * bool(mean > 0)}{amount(mean, unit)} "
            f"(95%: {amount(lower, '')} to {amount(upper, '')})"
        )
    (low, high), unit = composite.attrs["baseline"], composite["age"].attrs.get("units", "")
    baseline = (
        f"The baseline is each core's own mean from {low:.6g} to {high:.6g} {unit}".rstrip()
        + ". --baseline chooses another."
    )
    return f"Over {counted(len(composite.attrs['cores']), 'core')}, {'; '.join(heads)}.", [baseline]
