"""Whether a table of levels holds one core or several."""

import numpy as np
import pandas as pd

from paleo_core.model import Array
from paleoflow._codes import Doubt
from paleoflow._errors import flag, listed
from paleoflow._notice import Notice
from paleoflow._tables import vocabulary
from paleoflow._tables.ages import Position
from paleoflow._tables.frame import Frame
from paleoflow._tables.vocabulary import AGE, DEPTH

_NUMBERS = {2: "two", 3: "three", 4: "four"}
_LEAST_LEVELS = 3
_ADVICE = "As one core, their levels would be zoned, smoothed and averaged as one sequence."


def _overlap(labels: Array, places: Array) -> bool:
    """Whether the parts lie side by side. Drives of one core follow one another, and overlap a little at most."""
    spans = pd.Series(places).groupby(labels).agg(["min", "max"]).dropna()
    return bool((spans["max"] - spans["min"]).sum() > 1.25 * (spans["max"].max() - spans["min"].min()))


def several_cores(frame: Frame, taxa: list[int], positions: dict[str, Position]) -> list[Notice]:
    """A doubt, if a column of sites or of cores parts the levels, or if the depths start again."""
    if not positions:
        return []
    places = (positions.get(AGE) or positions[DEPTH]).values
    for column, name in enumerate(frame.header):
        if column in taxa or not (vocabulary.names_places(name) or vocabulary.names_cores(name)):
            continue
        labels = frame.sheet.texts[frame.sheet.codes[1:, column]]
        sizes = pd.Series(labels[labels != ""]).value_counts(sort=False)
        if len(sizes) > 1 and (sizes >= _LEAST_LEVELS).sum() >= max(2, len(sizes) / 2):
            if not (vocabulary.names_places(name) or _overlap(labels, places)):
                return []
            number = _NUMBERS.get(len(sizes), len(sizes))
            return [
                Doubt.SEVERAL_CORES(
                    f"the table holds {number} cores, under '{name}': {listed(sizes.index, 6)}. {_ADVICE} "
                    f"Run infer with {flag('core-column', name)}, which parts them.",
                    remedies=[{"core_column": name}],
                    column=name,
                )
            ]
    if DEPTH in positions:
        depths = positions[DEPTH].values[~np.isnan(positions[DEPTH].values)]
        runs = np.cumsum(np.r_[0, np.diff(depths) < 0])
        if runs[-1] and np.bincount(runs).min() >= _LEAST_LEVELS + 1 and _overlap(runs, depths):
            number = _NUMBERS.get(runs[-1] + 1, runs[-1] + 1)
            return [
                Doubt.SEVERAL_CORES(
                    f"'{positions[DEPTH].label}' starts again, as if the table holds {number} cores. {_ADVICE} "
                    "Give each a file of its own.",
                    column=positions[DEPTH].label,
                )
            ]
    return []
