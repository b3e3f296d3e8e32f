"""A training set's taxa before and after lumping."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from paleo_core.analogues import shares
from paleo_core.model import Array

Lumps = dict[str, list[str]]


class Taxa(NamedTuple):
    """Under the names of the training table."""

    fitted_as: dict[str, str]  # its own name, or that of its lump
    shares: dict[str, float]  # the mean at the sites
    left_out: list[str]  # as too rare
    also_called: Mapping[str, str] = {}  # a taxon's other name in a published set, such as its code

    @classmethod
    def of(cls, names: Sequence[str], counts: Array, left_out: Iterable[str] = ()) -> "Taxa":
        means = shares(counts).mean(axis=0).tolist()
        return cls(dict(zip(names, names, strict=True)), dict(zip(names, means, strict=True)), list(left_out))

    @property
    def fitted(self) -> list[str]:
        return list(dict.fromkeys(self.fitted_as.values()))

    @property
    def lumps(self) -> Lumps:
        members: Lumps = {}
        for name, lump in self.fitted_as.items():
            members.setdefault(lump, []).append(name)
        return {lump: names for lump, names in members.items() if len(names) > 1}

    def lumped(self, wanted: Iterable[tuple[str, Sequence[str]]]) -> "Taxa":
        """Lumps that overlap are joined, under the name of the largest."""
        ordered = sorted(
            ([label, *members] for label, members in wanted if len(set(members)) > 1), key=len, reverse=True
        )
        joined = {name: frozenset([name]) for name in self.fitted_as}
        for _, *members in ordered:
            whole = frozenset().union(*(joined[name] for name in members))
            joined |= dict.fromkeys(whole, whole)
        labels = {whole: name for name, whole in joined.items() if len(whole) == 1}
        taken = set(labels.values())
        for label, first, *_ in ordered:
            while joined[first] not in labels:
                if label in taken or joined.get(label, joined[first]) != joined[first]:
                    label += " (lumped)"
                else:
                    taken.add(labels.setdefault(joined[first], label))
        return self._replace(fitted_as={name: labels[whole] for name, whole in joined.items()})

    def add_up(self, counts: Array) -> Array:
        """From (site, taxon of the table) to (site, fitted taxon)."""
        columns = {name: column for column, name in enumerate(self.fitted)}
        summed = np.zeros((len(columns), len(counts)))
        for lump, values in zip(self.fitted_as.values(), counts.T, strict=True):
            summed[columns[lump]] += values
        return np.ascontiguousarray(summed.T)
