"""One taxon under two names in a training set, because its analysts had different habits."""

from collections.abc import Iterator

import numpy as np

from paleo_core.analogues import nearest, shares
from paleo_core.model import Array, spread
from paleo_core.remembering import remembered
from paleoflow._lexicon.taxonomy import taxonomy
from paleoflow._names.matching import NameIndex
from paleoflow._names.parsing import Name, Parser

_LEAST_SITES = 10  # for each of the two names
_BOTH = 0.12  # at most this share of the rarer name's sites use both
_BY_CHANCE = 5  # and chance alone would give at least so many sites that do
_USUAL = 0.5  # a name stands in for another if this share of the sites that are like the other's use it
_CHIEF = 0.75  # a wide name stands for one finer taxon if that makes this share of them all
_ALIKE = 5.0  # the two names' mean shares differ by less than this factor. A remainder is far smaller.
_QUERIES, _REFERENCES, _TAXA, _ANALOGUES = 200, 3000, 100, 5


def _elsewhere(table: Array, taxon: int, kin: list[int]) -> tuple[float, Array]:
    """The taxon's mean share where it occurs, and the rows of sites that lack it but are alike beyond its `kin`."""
    ours, others = np.flatnonzero(table[:, taxon]), np.flatnonzero(table[:, taxon] == 0)
    ours, others = ours[spread(len(ours), _QUERIES)], others[spread(len(others), _REFERENCES)]
    rest = np.setdiff1d(np.argsort(-table[ours].sum(axis=0))[:_TAXA], kin)
    queries, references = (np.sqrt(shares(table[np.ix_(rows, rest)] + 1e-12)) for rows in (ours, others))
    close = nearest(queries, references, _ANALOGUES)[0]
    return table[ours, taxon].mean(), table[others[close.ravel()]]


def _stands_in(values: Array, share: float) -> bool:
    return bool((values > 0).mean() >= _USUAL and 1 / _ALIKE < values.mean() / share < _ALIKE)


def _habits_of(table: Array, wide: int, equal: list[int], finer: list[int]) -> Iterator[int]:
    """`table` holds shares."""
    kin = [wide, *equal, *finer]
    has = dict(zip(kin, table[:, kin].T > 0, strict=True))
    for other in kin[1:]:
        uses = has[wide].sum(), has[other].sum()
        if (has[wide] & has[other]).sum() > _BOTH * min(uses) or np.prod(uses) < _BY_CHANCE * len(table):
            continue
        if other in equal:
            yield other
        elif len(kin) < table.shape[1]:
            (own, like_own), (its, like_its) = (_elsewhere(table, one, kin) for one in (wide, other))
            is_chief = like_own[:, other].sum() >= _CHIEF * like_own[:, finer].sum()
            if _stands_in(like_its[:, wide], its) or (is_chief and _stands_in(like_own[:, other], own)):
                yield other


def _is_narrow(name: Name) -> bool:
    """A genus or less, or a family whose members are seldom told apart."""
    nodes = [taxonomy().lowest(lineage) for lineage in name.lineages]
    return len(nodes) == 1 and all(node is None or node.genus or node.uniform for node in nodes)


def _pairs(names: list[str], counts: Array) -> Iterator[tuple[str, list[str]]]:
    common, parser = np.flatnonzero(np.count_nonzero(counts, axis=0) >= _LEAST_SITES), Parser(names)
    names, table = [names[k] for k in common], (counts.T[common] / counts.sum(axis=1)).T
    index, column = NameIndex({text: parser.parse(text) for text in names}), {text: k for k, text in enumerate(names)}
    for text, name in index.names.items():
        finer = [column[one] for one in index.below(name) if _is_narrow(name) and index.names[one].is_understood]
        equal = [column[one] for one in index.equal(name) if one > text]
        yield from ((text, [text, names[other]]) for other in _habits_of(table, column[text], equal, finer))


@remembered
def habits(counts: Array, names: tuple[str, ...]) -> list[tuple[str, list[str]]]:
    """Pairs to lump, each under its wider name. They hardly occur together, though their sites are alike."""
    return list(_pairs(list(names), counts))
