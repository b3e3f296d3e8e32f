"""A fossil core, matched to a training set's taxa."""

import hashlib
import json
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from paleo_core.analogues import shares
from paleo_core.model import Array
from paleoflow._codes import Error
from paleoflow._names.matching import Match
from paleoflow._notices import Notice, listed, setting
from paleoflow._tables.ages import BP, Position


class Own(NamedTuple):
    """The core's taxa under its own names."""

    matches: dict[str, Match]
    groups: dict[str, str]
    shares: Array  # (sample, taxon), of the sum
    counted_as: list[str]  # the fitted taxon that takes most of its count, or nothing
    values: Array  # (sample, taxon), as written
    kind: str  # of those values
    counted: Array  # (sample, taxon): as near to what was counted as the table shows
    measured: dict[str, Position]  # its other columns of numbers

    @property
    def in_sum(self) -> Array:
        return np.array([not one.outside for one in self.matches.values()])

    def digest(self) -> str:
        """Of what describes the core, and moves no estimate."""
        arrays = [self.counted, self.in_sum, *(np.nan_to_num(one.values, nan=-1e300) for one in self.measured.values())]
        digest = hashlib.sha256(json.dumps([*self.matches, *self.measured]).encode())
        for values in arrays:
            digest.update(np.ascontiguousarray(values, dtype="<f8").tobytes())
        return digest.hexdigest()


@dataclass(frozen=True)
class Core:
    source: str
    samples: list[str]
    counts: Array  # (sample, training taxon)
    unmatched: list[str]  # taxa that occur in the core and that the training set lacks
    unmatched_counts: Array  # (sample, unmatched taxon)
    positions: dict[str, Position]  # under "depth" and "age"
    notes: list[Notice]
    kept: Array  # which of the table's samples these are
    percentage_sums: list[float] | None  # the least and the most, for shares that were rescaled
    own: Own
    is_named: bool  # or else its samples are numbered
    age_draws: Array | None = None  # (sample, age model), in years BP
    age_source: str | None = None
    chronology: Any = None  # the model behind `age_draws`, if paleoflow made it

    def axis(self, needed_by: str) -> tuple[str, Position]:
        """Age, or else depth, known for every sample."""
        if (role := next((role for role in ("age", "depth") if role in self.positions), None)) is None:
            cause = f"{needed_by} needs ages or depths. Name them with `age_column` or `depth_column`."
            raise Error.NO_TIME_AXIS(cause, self.source)
        label, values, _, limits = self.positions[role]
        if np.isnan(values).any():
            lacking = np.array(self.samples, dtype=object)[np.isnan(values)]
            cause = f"{needed_by} needs '{label}' for {listed(lacking)}. "
            cause += f"Fill it in, or pass {' '.join(setting('ignore', name) for name in limits or [label])}."
            raise Error.VALUE_MISSING(
                cause, self.source, [{"ignore": list(limits or [label])}], column=label, sites=lacking
            )
        return role, self.positions[role]

    def with_ages(self, draws: Array, source: str, notes: list[Notice]) -> "Core":
        """Dated by an ensemble, whose medians become its ages."""
        positions = self.positions | {"age": Position("Median age", np.median(draws, axis=1), BP)}
        return replace(self, positions=positions, age_draws=draws, age_source=source, notes=self.notes + notes)

    @property
    def shares(self) -> Array:
        """Shares of the whole count: the training taxa, then the unmatched. They only describe the core."""
        return shares(np.hstack([self.counts, self.unmatched_counts]))

    def digest(self) -> str:
        headings = {role: column.label for role, column in self.positions.items()}
        names: list[object] = [self.samples, self.unmatched, headings]
        # Names that match as written say nothing that the counts do not. Stored runs hold this hash, so it must stay.
        if any(one.outside or (one.targets and not one.is_plain) for one in self.own.matches.values()):
            names.append([[*self.own.matches], self.own.shares.mean(axis=0).round(9).tolist()])
        digest = hashlib.sha256(json.dumps(names).encode())
        arrays = [self.counts, self.unmatched_counts, *(column.values for column in self.positions.values())]
        if self.chronology is not None:  # another processor would draw other ages from the same dates
            digest.update(self.chronology.digest.encode())
            arrays = [*arrays[:2], self.chronology.ages["depth"].values]
        elif self.age_draws is not None:
            arrays.append(self.age_draws)
        for values in arrays:
            digest.update(np.ascontiguousarray(values, dtype="<f8").tobytes())
        return digest.hexdigest()
