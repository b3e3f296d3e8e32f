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


def _key(value: Any) -> Hashable:
    """A frozen table is known by its identity, and any other array by its values."""
    if isinstance(value, np.ndarray) and (value.flags.writeable or value.size < _LEAST_TABLE):
        return value.shape, value.dtype.str, value.tobytes()
    return id(value) if hasattr(value, "shape") and value.shape else value


def remembered(function: F) -> F:
    """For a function of a table and of further arguments. Its result is shared, and must not refer to that table."""

    @wraps(function)
    def call(table: Any, *arguments: Any) -> Any:
        if _values(table).flags.writeable:
            return function(table, *arguments)
        if (kept := _KEPT.setdefault(id(table), new := {})) is new:
            weakref.finalize(table, _KEPT.pop, id(table), None)
        # The arguments are held, so that nothing else can take their identity.
        lock, result, _ = kept.setdefault((function, *map(_key, arguments)), (threading.Lock(), [], arguments))
        with lock:
            if not result:
                result.append(function(table, *arguments))
        return result[0]

    return cast(F, call)
