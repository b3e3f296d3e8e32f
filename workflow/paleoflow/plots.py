"""Figures. Each function takes a run (a folder, or what a verb returned) and returns a matplotlib Figure.

Given `ax=`, with one Axes for each panel, it draws there and returns them.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from paleoflow._analyses.analysis import Plot
from paleoflow._analyses.registry import ANALYSES
from paleoflow._analyses.showing import analyses_of
from paleoflow._analyses.variants import of_variants
from paleoflow._codes import Error
from paleoflow._drawing.fonts import in_fonts_of
from paleoflow._drawing.style import Drawn
from paleoflow._store.opening import Run, open_kind, open_run
from paleoflow._store.presentation import restyled
from paleoflow._store.schema import INFERENCE, VARIANTS
from paleoflow._study.docstrings import documented

_RUNS = dict.fromkeys([INFERENCE, VARIANTS], "`infer`")
_PARAMETERS = {
    "variable": "Draw only this climate variable.",
    "taxa": "Names of the taxa to draw. The default is the most abundant.",
    "ax": "matplotlib Axes to draw on, one for each panel. The default is a new figure.",
    "choices": "The choices for figures that `report` takes, such as label, unit, colour and size.",
}


def _published(plot: Plot) -> Callable[..., Drawn]:
    """It opens the run, and draws in fonts that suit its names. One that takes `**choices` gets the run under them."""
    homes = [one for one in ANALYSES if plot in one.plots]
    kinds, signature = list(dict.fromkeys(kind for one in homes for kind in one.kinds)), inspect.signature(plot.draw)

    @functools.wraps(plot.draw)
    def draw(run: Run, **options: Any) -> Drawn:
        tree = of_variants(open_run(run)) if VARIANTS in kinds else open_kind(run, *kinds)
        if not any(one in homes for one in analyses_of(tree)):
            raise Error.RUN_UNSUITED(f"This figure needs {homes[0].needs}.")
        if "choices" in signature.parameters:
            tree = restyled(tree, {key: options.pop(key) for key in set(options) - set(signature.parameters)})
        with in_fonts_of(tree):
            return plot.draw(tree, **options)

    draw.__name__ = draw.__qualname__ = plot.name
    if "Examples" not in (text := inspect.getdoc(draw) or ""):
        draw.__doc__ = f'{text}\n\nExamples\n--------\n>>> figure = paleoflow.plots.{plot.name}("{plot.example}")'
    whose = " or ".join(_RUNS.get(kind, f"a {kind}") for kind in kinds)
    meanings = {"run": f"The folder of {whose}, or the result of the function that made it."} | _PARAMETERS
    result = "matplotlib.figure.Figure: The new figure, or `ax` if that was given."
    return documented(result, **meanings | dict(plot.parameters))(draw)


_PLOTS = {plot.name: _published(plot) for analysis in ANALYSES for plot in analysis.plots}
__all__ = sorted(_PLOTS)


def __getattr__(name: str) -> Callable[..., Drawn]:
    if name in _PLOTS:
        return _PLOTS[name]
    raise AttributeError(f"module 'paleoflow.plots' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
