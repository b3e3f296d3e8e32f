"""From finished figures to the bytes of their files, with any helpers."""

import io
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread
from typing import Any

import matplotlib
from fontTools import subset
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from paleoflow._runtime.helpers import MOST_HELPERS, Declined, by_helper, is_any_idle

Files = dict[str, bytes]
DOTS_AN_INCH, PRINTED_DOTS_AN_INCH = 150, 400
# A PDF places each glyph itself. Cutting these tables down to its glyphs would take longer than all its drawing.
_NEEDLESS_TABLES = ["GPOS", "GSUB", "GDEF", "MATH", "kern"]


@contextmanager
def _lean_fonts() -> Iterator[None]:
    """It rests on a default within fontTools. Without that, it only takes longer."""
    dropped = getattr(subset.Options, "_drop_tables_default", [])
    dropped += _NEEDLESS_TABLES
    try:
        yield
    finally:
        del dropped[-len(_NEEDLESS_TABLES) :]


def _paint(figure: Figure, kinds: tuple[str, ...]) -> Files:
    """A png file, and then any of pdf and svg."""
    files = {kind: io.BytesIO() for kind in kinds}
    figure.set_dpi(DOTS_AN_INCH)
    FigureCanvasAgg(figure).print_png(files["png"], metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    figure.set_layout_engine("none")  # laying it out takes longer than drawing it, and once is enough
    if "pdf" in files:
        figure.set_dpi(PRINTED_DOTS_AN_INCH)
        with _lean_fonts():
            FigureCanvasPdf(figure).print_pdf(files["pdf"], metadata={"CreationDate": None})
    if "svg" in files:
        figure.set_dpi(PRINTED_DOTS_AN_INCH)
        FigureCanvasSVG(figure).print_svg(files["svg"], metadata={"Date": None})
    return {kind: file.getvalue() for kind, file in files.items()}


def _paint_elsewhere(settings: dict[str, Any], fonts: set[str], figure: Figure, kinds: tuple[str, ...]) -> Files:
    for path in fonts - {font.fname for font in fontManager.ttflist}:
        fontManager.addfont(path)
    with matplotlib.rc_context(settings):
        return _paint(figure, kinds)


def paint_all(figures: Iterable[tuple[str, Figure]], kinds: tuple[str, ...]) -> dict[str, Files]:
    """This process makes the figures. Helpers paint them from the first on, and it joins in from the last."""
    waiting, declined, done, over = (
        deque[tuple[str, Figure]](),
        deque[tuple[str, Figure]](),
        dict[str, Files](),
        Event(),
    )
    settings = {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"}
    fonts = {font.fname for font in fontManager.ttflist if font.name in settings["font.family"]}

    def feed() -> None:
        while not over.is_set():
            if not (waiting and is_any_idle()):
                over.wait(0.02)
                continue
            with suppress(IndexError):
                name, figure = waiting.popleft()
                try:
                    done[name] = by_helper(_paint_elsewhere, settings, fonts, figure, kinds)
                except Declined:
                    declined.append((name, figure))

    def finish() -> None:
        while True:
            try:
                name, figure = (declined or waiting).pop()
            except IndexError:
                return
            done[name] = _paint(figure, kinds)

    feeders = [Thread(target=feed, daemon=True) for _ in range(MOST_HELPERS)]
    try:
        for feeder in feeders:
            feeder.start()
        for one in figures:
            waiting.append(one)
        finish()
    finally:
        over.set()
    for feeder in feeders:
        feeder.join()
    finish()
    return done
