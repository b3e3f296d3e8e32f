"""Bayesian palaeoclimate reconstruction from species counts, with cross-validated intervals."""

import importlib
from typing import TYPE_CHECKING, Any

from paleoflow._notices import Notice, PaleoflowError, PaleoflowWarning

if TYPE_CHECKING:
    from paleoflow import plots
    from paleoflow._app.server import app
    from paleoflow._store.cells import cell_posterior
    from paleoflow._store.opening import open_run
    from paleoflow._verbs.chronology import chronology
    from paleoflow._verbs.combine import combine
    from paleoflow._verbs.compare import compare
    from paleoflow._verbs.demo import demo
    from paleoflow._verbs.describe import describe
    from paleoflow._verbs.export import export
    from paleoflow._verbs.get import get
    from paleoflow._verbs.infer import infer
    from paleoflow._verbs.inspect import inspect
    from paleoflow._verbs.prepare import prepare
    from paleoflow._verbs.reconstruct import reconstruct
    from paleoflow._verbs.report import report
    from paleoflow._verbs.run import run
    from paleoflow._verbs.sets import sets
    from paleoflow._verbs.sweep import sweep
    from paleoflow._verbs.validate import validate

__version__ = "0.3.0"
__all__ = [
    "Notice",
    "PaleoflowError",
    "PaleoflowWarning",
    "app",
    "cell_posterior",
    "chronology",
    "combine",
    "compare",
    "composite",
    "demo",
    "describe",
    "export",
    "get",
    "infer",
    "inspect",
    "open_run",
    "plots",
    "prepare",
    "reconstruct",
    "report",
    "run",
    "sets",
    "sweep",
    "validate",
]
_HOMES = {
    "app": "_app.server",
    "cell_posterior": "_store.cells",
    "open_run": "_store.opening",
    "composite": "_analyses.together.composite",
}


def __getattr__(name: str) -> Any:
    # Dask, numba and xarray take seconds to import, which `--help` must not wait for.
    if name == "plots":
        return importlib.import_module("paleoflow.plots")
    if name in __all__:
        return getattr(importlib.import_module("paleoflow." + _HOMES.get(name, f"_verbs.{name}")), name)
    raise AttributeError(f"module 'paleoflow' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
