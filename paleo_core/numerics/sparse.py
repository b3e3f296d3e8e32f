"""Kernels for sparse tables. SciPy's own are several times slower, or would make dense copies."""

from typing import Any

import numpy as np

from paleo_core.model import Array, runs
from paleo_core.numerics.jit import kernel
from paleo_core.numerics.lanes import WIDTH, load, splat, store
from paleo_core.numerics.sums import plain

Rows = tuple[Array, Array, Array]  # where each row starts, and its cells' columns and values
_COMMON_SHARE, _QUERIES = 0.15, 24
_STRIP = 4 * WIDTH  # columns of the dense factor, which then stays in the processor's cache


def rows_of(table: Any) -> Rows:
    """Of a CSR array. Unsigned indices spare a test for negative ones."""
    values = table.data.view()
    values.flags.writeable = False
    return table.indptr.astype(np.uint32), table.indices.astype(np.int32, copy=False).view(np.uint32), values


@kernel
def _multiply(rows: Rows, strip: Array, out: Array, first: int) -> None:
    starts, columns, values = rows
    for row in range(len(out)):
        a = b = c = d = splat(0.0)
        for cell in range(starts[row], starts[row + 1]):
            value, k = values[cell], columns[cell]
            a, b = a + value * load(strip, (k, 0)), b + value * load(strip, (k, WIDTH))
            c, d = c + value * load(strip, (k, 2 * WIDTH)), d + value * load(strip, (k, 3 * WIDTH))
        store(out, (row, first), a)
        store(out, (row, first + WIDTH), b)
        store(out, (row, first + 2 * WIDTH), c)
        store(out, (row, first + 3 * WIDTH), d)


def multiply(table: Any, columns: Array) -> Array:
    rows, padded = rows_of(table), np.pad(columns, [(0, 0), (0, -columns.shape[1] % _STRIP)])
    out = np.empty((table.shape[0], padded.shape[1]))
    for first in range(0, padded.shape[1], _STRIP):
        _multiply(rows, plain(padded[:, first : first + _STRIP]), out, first)
    return out[:, : columns.shape[1]]


@kernel
def _forms(rows: Rows, matrix: Array, out: Array) -> None:
    starts, columns, values = rows
    for row in range(len(out)):
        for one in range(starts[row], starts[row + 1]):
            for other in range(starts[row], starts[row + 1]):
                out[row] += values[one] * values[other] * matrix[columns[one], columns[other]]


def forms(table: Any, matrix: Array) -> Array:
    _forms(rows_of(table), plain(matrix), out := np.zeros(table.shape[0]))
    return out


@kernel
def _search(by_taxon: Rows, queries: Array, begun: Array, found: Array, best: Array) -> None:
    starts, sites, values = by_taxon
    for i in range(len(queries)):
        scores = begun[i]
        for k in range(queries.shape[1]):
            factor = -2 * queries[i, k]
            if factor:
                for cell in range(starts[k], starts[k + 1]):
                    scores[sites[cell]] += factor * values[cell]
        for place in range(len(best)):
            best[place] = np.inf
        limit = np.inf
        for site in range(len(scores)):
            if scores[site] < limit:
                place = len(best) - 1
                while place > 0 and best[place - 1] > scores[site]:
                    best[place], found[i, place] = best[place - 1], found[i, place - 1]
                    place -= 1
                best[place], found[i, place] = scores[site], site
                limit = best[-1]


class Index:
    """Finds a table's nearest rows. Its commonest taxa are held dense, where a product of matrices is quicker."""

    def __init__(self, by_taxon: Any) -> None:
        is_common = np.diff(by_taxon.indptr) > _COMMON_SHARE * by_taxon.shape[1]
        self.common, self.rare = np.flatnonzero(is_common), np.flatnonzero(~is_common)
        self.block = np.vstack([-2 * by_taxon[self.common].toarray(), (by_taxon * by_taxon).sum(axis=0)])
        self.rest = rows_of(by_taxon[self.rare])

    def search(self, queries: Array, count: int) -> Array:
        found = np.zeros((len(queries), count), np.int64)
        common, rare = np.c_[queries[:, self.common], np.ones(len(queries))], plain(queries[:, self.rare])
        for some in runs(len(queries), _QUERIES):
            _search(self.rest, rare[some], common[some] @ self.block, found[some], np.empty(count))
        return found


@kernel
def _squares(rows: Rows, queries: Array, near: Array, out: Array) -> None:
    starts, columns, values = rows
    for i in range(len(near)):
        whole = 0.0
        for value in queries[i]:
            whole += value * value
        for j in range(near.shape[1]):
            apart = met = 0.0
            for cell in range(starts[near[i, j]], starts[near[i, j] + 1]):
                value = queries[i, columns[cell]]
                apart, met = apart + (values[cell] - value) ** 2, met + value * value
            out[i, j] = apart + max(whole - met, 0.0)


def squares(table: Any, queries: Array, near: Array) -> Array:
    """Squared distances from each query to its sites (query, site). That of equal rows is exactly 0."""
    _squares(rows_of(table), plain(queries), near, out := np.empty(near.shape))
    return out


@kernel
def _gather(rows: Rows, near: Array, slots: Array, out: Array) -> int:
    starts, columns, values = rows
    widest = 0
    for i in range(len(near)):
        used = 0
        for k in range(len(slots)):
            slots[k] = -1
        for j in range(near.shape[1]):
            for cell in range(starts[near[i, j]], starts[near[i, j] + 1]):
                if slots[columns[cell]] < 0:
                    slots[columns[cell]], used = used, used + 1
                if out.shape[2]:
                    out[i, j, slots[columns[cell]]] = values[cell]
        widest = max(widest, used)
    return widest


def gather(table: Any, near: Array) -> Array:
    """The rows of each patch (patch, site) as (patch, site, column), without the taxa that the patch lacks."""
    given = rows_of(table), np.ascontiguousarray(near), np.empty(table.shape[1], np.int64)
    _gather(*given, out := np.zeros((*near.shape, _gather(*given, np.empty((0, 0, 0))))))
    return out
