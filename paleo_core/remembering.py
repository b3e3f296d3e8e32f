"""Work on a training set that many variables, members and cores need is done once, and kept as long as its table."""

import threading
import weakref
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
_LEAST_TABLE = 100_000  # values. A smaller array may be one of many views of a column.
_KEPT: dict[int, dict[Hashable, tuple[threading.Lock, list[Any], Any]]] = {}


def _values(table: Any) -> np.ndarray:
    return table if isinstance(table, np.ndarray) else table.data


def frozen(table: T) -> T:
    """The same dense or sparse table, which can no longer change. Only work on such a table is remembered."""
    _values(table).flags.writeable = False
    return table


def take_rows(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Distinct rows, in order. If they are all, it is the table itself, with what is remembered of it."""
    return table if len(rows) == len(table) else table[rows]


def _key(value: Any) -> Hashable:
    """A frozen table and a fit are known by their identity, and any other array by its values."""
    if isinstance(value, np.ndarray) and (value.flags.writeable or value.size < _LEAST_TABLE):
        return value.shape, value.dtype.str, value.tobytes()
    return id(value) if isinstance(value, dict) or len(getattr(value, "shape", ())) else value


def recall(table: Any, keys: tuple[Any, ...], work: Callable[[], T]) -> T:
    """The result of `work`, which depends on the table and the keys alone. It must not refer to that table."""
    if _values(table).flags.writeable:
        return work()
    if (kept := _KEPT.setdefault(id(table), new := dict[Hashable, Any]())) is new:
        weakref.finalize(table, _KEPT.pop, id(table), None)
    # The keys are held, so that nothing else can take their identity.
    lock, result, _ = kept.setdefault(tuple(map(_key, keys)), (threading.Lock(), [], keys))
    with lock:
        if not result:
            result.append(work())
    return result[0]


def remembered(function: F) -> F:
    """For a function of a table and of further arguments. All its callers share the result."""

    @wraps(function)
    def call(table: Any, *arguments: Any) -> Any:
        return recall(table, (function, *arguments), lambda: function(table, *arguments))

    return cast(F, call)
