"""The headline of a core: its largest sure change, or else its clearest."""

import numpy as np
import xarray as xr

from paleo_core.history.change import clearest_change
from paleo_core.inference.density import LEVEL
from paleoflow._analyses.analysis import Analysis
from paleoflow._analyses.described.trends import FALL, RISE, STEP, changes_of, in_words
from paleoflow._analyses.words import amount, half_widths, has_notice, place, with_interval
from paleoflow._codes import Doubt
from paleoflow._drawing.timeline import Timeline
from paleoflow._store.presentation import name_and_unit
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import RECONSTRUCTION

# A step says more than a stretch, and that more than a difference. Each wins unless the next is this much larger.
_FAR_LARGER = 1.5
_LONG_SPAN = 1000  # of a core whose ages or depths are given as whole numbers


def stretch_in_words(line: Timeline, stretch: slice) -> str:
    if line.role == "file":
        names = dict.fromkeys(line.data["sample"].values[stretch][[0, -1]])
        return f"sample{'s' if len(names) > 1 else ''} {' to '.join(names)}"
    ends = line.time[stretch][[0, -1]]
    span = " to ".join(dict.fromkeys(map(place, ends.round() + 0.0 if np.ptp(line.time) > _LONG_SPAN else ends)))
    return f"{span} {unit}" if (unit := line.data[line.role].attrs.get("units")) else f"{line.role} {span}"


def _change(run: xr.DataTree, line: Timeline, variable: str) -> tuple[str, str]:
    """The headline, and what follows it.

    It is the largest sure rise, fall or step, unless two stretches differ surely by far more. The younger of those is
    set against the older.
    """
    name, unit = name_and_unit(run, variable)
    young, old, rise, is_clear = clearest_change(line.data["draws"].sel(variable=variable).values.astype(float))
    sure = [one for one in changes_of(run, variable) if one["is_sure"] and one["change"] in (RISE, FALL, STEP)]
    largest = max(sure, key=lambda one: abs(one["size"]) * (_FAR_LARGER if one["change"] == STEP else 1), default=None)
    if largest and not (is_clear and abs(rise.mean()) > _FAR_LARGER * abs(largest["size"])):
        return f"{name} {in_words(run, largest)}", "Errors alone would hardly give that."
    young, old, rise = (young, old, -rise) if line.rises_with_age else (old, young, rise)
    size, how = rise * np.sign(rise.mean()), "higher" if rise.mean() > 0 else "lower"
    lower, upper = np.quantile(size, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    where = f"at {stretch_in_words(line, young)} than at {stretch_in_words(line, old)}"
    change = f"{how} by {with_interval((size.mean(), lower, upper), unit)} {where}"
    if lower <= 0:
        return f"{name} shows no sure change. The clearest: {change}", "Errors alone could give as much."
    doubt = "It was picked from many pairs of stretches, so take it as likely, and not as proved."
    said = "Errors alone would hardly give that." if is_clear else doubt
    return f"The clearest change in {name}: {change}", said


def _lines(run: xr.DataTree) -> list[str]:
    """For each variable a headline, and then for each what goes with it."""
    summary = summary_of(run)
    line, heads, lines = Timeline.of(run["reconstruction"].to_dataset(), {}), [], []
    for variable in line.data["variable"].values:
        one, (name, unit) = line.data.sel(variable=variable), name_and_unit(run, variable)
        median, lower, upper = (one[key].values for key in ("median", "lower", "upper"))
        if len(median) == 1:
            heads.append(f"{name} was about {with_interval((median[0], lower[0], upper[0]), unit)}")
            continue
        if not (summary["alone"] or has_notice(summary, Doubt.SEVERAL_CORES)):
            head, said = _change(run, line, variable)
        else:
            head = f"{name} runs from about {amount(median.min())} to {amount(median.max(), unit)}"
            said = "The samples are not taken as one core, so no change through time is given."
        heads.append(head)
        if summary["smoothed_along"]:
            said += " The curve is smoothed."
        said += f" A sample's 95% interval is {half_widths(upper - lower, unit)}."
        lines.append(f"{name}: {said}" if line.data.sizes["variable"] > 1 else said)
    return [f"{head}." for head in heads] + lines


ANALYSIS = Analysis("change", RECONSTRUCTION, lines=_lines)
