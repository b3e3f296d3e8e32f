"""Figures as files."""

import base64
import io
import warnings
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

from paleoflow._analyses.analysis import Plot
from paleoflow._analyses.showing import is_main, plots_of
from paleoflow._drawing.fonts import fonts_for, in_fonts_of
from paleoflow._notices import warn
from paleoflow._store.presentation import asks_for_all

_SAVING: dict[str, dict[str, Any]] = {
    "png": {"dpi": 300, "format": "tiff"},  # bare pixels, for `_packed`
    "pdf": {"dpi": 400, "metadata": {"CreationDate": None}},
    "svg": {"dpi": 400, "metadata": {"Date": None}},
}
# Text stays text, for editors: TrueType in a PDF, and plain characters in an SVG file. The salt keeps files the same.
_STYLE = {
    "text.usetex": False,
    "text.parse_math": True,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "0",
    "savefig.bbox": "standard",
    "savefig.transparent": False,
}


def _files(figure: Figure, kinds: Iterable[str], **options: Any) -> dict[str, bytes]:
    """The figure in each of these kinds. They hold no date, so that the same figure gives the same bytes."""
    files = {kind: io.BytesIO() for kind in kinds}
    for kind, file in files.items():
        figure.savefig(file, **{"format": kind} | _SAVING[kind] | options)
        figure.set_layout_engine("none")  # laying it out takes longer than drawing it, and once is enough
    return {kind: file.getvalue() for kind, file in files.items()}


def _packed(kind: str, drawn: bytes) -> bytes:
    """What `_files` gave, as a file. Packing a PNG takes as long as drawing it."""
    if kind != "png":
        return drawn
    with Image.open(io.BytesIO(drawn)) as image:
        image.convert("RGB").save(file := io.BytesIO(), kind, dpi=image.info["dpi"], compress_level=1)
    return file.getvalue()


def _save(path: Path, kind: str, drawn: bytes) -> None:
    path.write_bytes(content := _packed(kind, drawn))
    if kind == "png":
        _for_a_page(content)  # it is kept


@contextmanager
def _styled(run: xr.DataTree) -> Iterator[None]:
    with warnings.catch_warnings(), matplotlib.rc_context(_STYLE), in_fonts_of(run):
        warnings.filterwarnings("ignore", message="Glyph .* missing from")  # the notes have said so
        yield


def one_figure(run: xr.DataTree, plot: Plot, kind: str, is_preview: bool) -> bytes:
    with _styled(run):
        return _packed(kind, _files(plot.draw(run), [kind], **{"dpi": 150} if is_preview else {})[kind])


def draw_figures(run: xr.DataTree, folder: Path, earlier: Path | None = None, kept: Collection[str] = ()) -> None:
    (folder / "figures").mkdir(exist_ok=True)
    warn(fonts_for(run)[1])
    wants_all, saving = asks_for_all(run), []
    with _styled(run), ThreadPoolExecutor(1) as writer:  # it saves one figure while the next is drawn
        for name, plot in plots_of(run).items():
            # A folder that already holds a figure or a format keeps it up to date.
            had = [kind for kind in _SAVING if earlier and (earlier / "figures" / f"{name}.{kind}").exists()]
            if name not in kept and (had or wants_all or is_main(plot, run)):
                kinds = [one for one in _SAVING if one == "png" or one in had or wants_all]
                for kind, drawn in _files(plot.draw(run), kinds).items():
                    saving.append(writer.submit(_save, folder / "figures" / f"{name}.{kind}", kind, drawn))
    for one in saving:
        one.result()


@lru_cache(maxsize=64)  # a figure stands on its own page, and on that of `infer`
def _for_a_page(png: bytes) -> str:
    """Half the resolution suits a screen, and keeps the page small enough to send."""
    with Image.open(io.BytesIO(png)) as image:
        image.reduce(2).convert("RGB").save(file := io.BytesIO(), "png", compress_level=3)
    return base64.b64encode(file.getvalue()).decode()


def has_figure(folder: Path, name: str) -> bool:
    return (folder / "figures" / f"{name}.png").is_file()


def embed_figures(run: xr.DataTree, folder: Path) -> Iterator[dict[str, str]]:
    """The figures in a run's folder, each as a `name`, a `caption` and `data` for a page."""
    for name, plot in plots_of(run).items():
        if has_figure(folder, name):
            caption = plot.caption if isinstance(plot.caption, str) else plot.caption(run)
            yield {
                "name": name,
                "caption": caption,
                "data": _for_a_page((folder / "figures" / f"{name}.png").read_bytes()),
            }
