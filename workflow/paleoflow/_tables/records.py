"""Whether a table of levels holds one core or several."""

import numpy as np
import pandas as pd

from paleo_core.model import Array
from paleoflow._codes import Doubt
from paleoflow._notices import Notice, Remedy, listed, setting
from paleoflow._tables import vocabulary
from paleoflow._tables.ages import Position
from paleoflow._tables.frame import Frame
from paleoflow._tables.vocabulary import AGE, DEPTH

_NUMBERS = {2: "two", 3: "three", 4: "four"}
_LEAST_LEVELS = 3


def _overlap(labels: Array, places: Array) -> bool:
    """Whether the parts lie side by side. Drives of one core follow one another, and overlap a little at most."""
    spans = pd.Series(places).groupby(labels).agg(["min", "max"]).dropna()
    return bool((spans["max"] - spans["min"]).sum() > 1.25 * (spans["max"].max() - spans["min"].min()))


def _doubt(evidence: str, advice: str, column: str, remedies: list[Remedy]) -> list[Notice]:
    text = f"{evidence}. As one core, their levels would be zoned, smoothed and averaged as one sequence. {advice}"
    return [Doubt.SEVERAL_CORES(text, remedies=remedies, column=column)]


def several_cores(frame: Frame, taxa: list[int], positions: dict[str, Position]) -> list[Notice]:
    """A doubt, if a column of sites or of cores parts the levels, or if the depths start again."""
    if not positions:
        return []
    places = (positions.get(AGE) or positions[DEPTH]).values
    for column, name in enumerate(frame.header):
        if column in taxa or not (vocabulary.names_places(name) or vocabulary.names_cores(name)):
            continue
        labels = frame.texts(column)
        sizes = pd.Series(labels[labels != ""]).value_counts(sort=False)
        if len(sizes) > 1 and (sizes >= _LEAST_LEVELS).sum() >= max(2, len(sizes) / 2):
            if not (vocabulary.names_places(name) or _overlap(labels, places)):
                return []
            number = _NUMBERS.get(len(sizes), len(sizes))
            evidence = f"the table holds {number} cores, under '{name}': {listed(sizes.index, 6)}"
            advice = f"Run infer with {setting('core_column', name)}, which parts them."
            return _doubt(evidence, advice, name, [{"core_column": name}])
    if DEPTH in positions:
        label, depths = positions[DEPTH].label, positions[DEPTH].values[~np.isnan(positions[DEPTH].values)]
        runs = np.cumsum(np.r_[0, np.diff(depths) < 0])
        if runs[-1] and np.bincount(runs).min() >= _LEAST_LEVELS + 1 and _overlap(runs, depths):
            evidence = f"'{label}' starts again, as if the table holds {_NUMBERS.get(runs[-1] + 1, runs[-1] + 1)} cores"
            return _doubt(evidence, "Give each a file of its own.", label, [])
    return []
