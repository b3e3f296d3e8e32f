"""Who hears a verb's events: progress bars, a file of JSON lines, or the user's own function."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from paleoflow._codes import Error, out_of_memory
from paleoflow._notices import Event, Listener, PaleoflowError, event, heard_by


@contextmanager
def _bars() -> Iterator[Listener]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    shown: list[Progress] = []
    bars: dict[str, Any] = {}
    running: set[str] = set()
    counts = defaultdict[str, dict[str, tuple[int, int]]](dict)  # by stage and run: runs side by side share the bars

    def listen(heard: Event) -> None:
        if heard["event"] == "start":
            if not running:
                columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
                console = Console(stderr=True)
                shown.append(stack.enter_context(Progress(*columns, console=console, transient=console.is_terminal)))
                bars.clear()
                counts.clear()
            running.add(heard["run"])
        elif heard["event"] == "progress":
            if (stage := heard["stage"]) not in bars:
                bars[stage] = shown[-1].add_task(stage, start=False)
            counts[stage][heard["run"]] = heard["done"], heard["total"]
            done, total = map(sum, zip(*counts[stage].values(), strict=True))
            if done or total == 1:
                shown[-1].start_task(bars[stage])
            shown[-1].update(bars[stage], completed=done, total=total)
        elif heard["event"] == "finish":
            running.discard(heard["run"])
            if not running:
                stack.close()

    with ExitStack() as stack:
        yield listen


@contextmanager
def _lines(name: str | PathLike[str]) -> Iterator[Listener]:
    path = Path(name).expanduser()
    with ExitStack() as stack:
        try:
            if path.is_file():
                with path.open("rb") as earlier:
                    if not b'{"event"'.startswith(earlier.read(8)):
                        cause = "`events` would replace this file, which does not hold events. Choose another name."
                        raise Error.OUTPUT_EXISTS(cause, name, [{"events": None}])
            path.parent.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(path.open("wb", buffering=0))
        except OSError as error:
            raise Error.CANNOT_WRITE(f"cannot be written ({error.strerror}).", name, [{"events": None}]) from None
        yield lambda heard: file.write(json.dumps(heard).encode() + b"\n")


@contextmanager
def _to_the_end(listener: Listener) -> Iterator[None]:
    """It hears each notice once, then any error, and how the call ended."""
    said: set[str] = set()

    def listen(heard: Event) -> None:
        if heard["event"] != "notice" or heard["text"] not in said:
            said.add(heard.get("text", ""))
            listener(heard)

    try:
        with heard_by(listen):
            yield
    except BaseException as error:
        if isinstance(error, PaleoflowError | MemoryError):
            notice = error.notice if isinstance(error, PaleoflowError) else out_of_memory()
            listener(event("notice", **notice.as_dict()))
        listener(event("end", outcome="failed" if isinstance(error, Exception) else "stopped"))
        raise
    listener(event("end", outcome="finished"))


@contextmanager
def listening(progress: bool, events: str | PathLike[str] | Listener | None) -> Iterator[None]:
    with ExitStack() as stack:
        if progress:
            stack.enter_context(heard_by(stack.enter_context(_bars())))
        if isinstance(events, str | PathLike):
            stack.enter_context(_to_the_end(stack.enter_context(_lines(events))))
        elif callable(events):
            stack.enter_context(_to_the_end(events))
        elif events is not None:
            raise Error.BAD_SETTING(f"events must be a path or a function, not {type(events).__name__}.")
        yield
