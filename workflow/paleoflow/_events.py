"""What a verb reports while it works. docs/notices.md describes the events."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from paleoflow._notice import Notice

Event = dict[str, Any]
Listener = Callable[[Event], object]
# Each thread has its own, so calls that run side by side do not hear one another.
_LISTENERS: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


@contextmanager
def heard_by(listener: Listener) -> Iterator[None]:
    token = _LISTENERS.set((*_LISTENERS.get(), listener))
    try:
        yield
    finally:
        _LISTENERS.reset(token)


def event(kind: str, **fields: Any) -> Event:
    return {"event": kind, "time": round(time.time(), 3), **fields}


def emit(kind: str, **fields: Any) -> None:
    for listener in _LISTENERS.get():
        listener(event(kind, **fields))


def announce(notices: Iterable[Notice]) -> None:
    for notice in notices:
        emit("notice", **notice.as_dict())
