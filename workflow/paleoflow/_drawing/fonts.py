"""Fonts for a run's names. Letters that the main font lacks are drawn with any installed font that has them."""

from contextlib import AbstractContextManager, suppress
from functools import cache

import matplotlib
import xarray as xr
from matplotlib.font_manager import FontProperties, findfont, findSystemFonts, fontManager
from matplotlib.ft2font import FT2Font

from paleoflow._codes import Note
from paleoflow._notices import Notice, listed
from paleoflow._store.presentation import figure_choices, presentation_of

_NAMED = ("taxon", "core_taxon", "unmatched", "variable", "site")


def _letters(tree: xr.DataTree) -> frozenset[str]:
    texts = [str(node.name) for node in tree.subtree]
    for node in tree.subtree:
        shown = presentation_of(node)
        texts += [str(shown.get(key, "")) for key in ("labels", "units", "figures")]
        if node.name == "data":
            texts += [str(name) for dim in _NAMED if dim in node.indexes for name in node.indexes[dim]]
            texts += [node[role].attrs.get("long_name", "") for role in ("age", "depth") if role in node.coords]
    return frozenset(letter for letter in "".join(texts) if not letter.isascii() and letter.isprintable())


def _lacking(path: str, letters: frozenset[str]) -> frozenset[str]:
    font = FT2Font(path)
    return frozenset(letter for letter in letters if not font.get_char_index(ord(letter)))


@cache
def _installed() -> dict[str, str]:
    """Each upright font's file by its name. matplotlib's own list misses those installed since it was made."""
    for path in set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError, NotImplementedError):
            fontManager.addfont(path)
    upright = (font for font in fontManager.ttflist if font.style == "normal" and "Last Resort" not in font.name)
    return {font.name: font.fname for font in sorted(upright, key=lambda font: (font.weight == 400, font.fname))}


@cache
def _cover(first: tuple[str, ...], letters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    families, missing = list(first), _lacking(findfont(FontProperties(family=list(first))), letters)
    for name in sorted(_installed(), key=lambda name: ("Sans" not in name, name)) if missing else ():
        with suppress(OSError, RuntimeError):
            if (left := _lacking(_installed()[name], missing)) != missing:
                families, missing = [*families, name], left
    return families, missing


def fonts_for(tree: xr.DataTree) -> tuple[list[str], list[Notice]]:
    """The families to try in turn, and what must be said of them."""
    wanted, first, notes = figure_choices(tree).get("font"), matplotlib.rcParams["font.family"], []
    if wanted and (found := {name.casefold(): name for name in _installed()}.get(wanted.casefold())):
        first = [found]
    elif wanted:
        notes.append(Note.LETTERS_MISSING(f"The font '{wanted}' is not installed, so the figures use the usual one."))
    families, missing = _cover(tuple(first), _letters(tree))
    if missing:
        text = (
            f"No installed font has {listed(sorted(missing), 8)}, so figures show boxes in their place. Install a font "
            "that has them, such as one of the Noto family, or give other names with `rename` and `label`."
        )
        notes.append(Note.LETTERS_MISSING(text))
    return families, notes


def in_fonts_of(run: xr.DataTree) -> AbstractContextManager:
    return matplotlib.rc_context({"font.family": fonts_for(run)[0]})
