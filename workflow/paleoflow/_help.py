"""What each argument means. `--help` and the functions' docstrings both take their words from here."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from paleoflow._predictors.registry import STACK, in_words, models_that
from paleoflow._tables.options import Reading

F = TypeVar("F", bound=Callable[..., Any])

_OFFERED, _PAPERS = models_that(lambda can: can.offered), {"zim": "zim (the paper's model)"}


def _choice(names: list[str], default: str) -> str:
    others = [_PAPERS.get(name, name) for name in names if name != default]
    first = "zim (the paper's model, and the default)" if default in _PAPERS else f"{default} (the default)"
    return f"{in_words([first, *others])}."


_JOINT = in_words(models_that(lambda can: can.most_variables == 2), "and")
# In the order of --help.
GROUPS = {
    "Everyday": {
        "variable": f"Column of the climate table to infer. {_JOINT} take at most two.",
        "out": "Folder for the results. The same command on it continues a stopped run.",
        "total": "Rescale every sample to this count. For percentages, give the number that was counted.",
        "groups": "Column that names each site's lake, bog or stream. A group is held out together.",
        "overwrite": "Replace another run in the folder. Your own files stay.",
    },
    "The core": {
        "ages": "Ensemble of age models: a table, a Bacon .out file or a LiPD file.",
        "age_unit": "Unit of those ages, or else of the core's: bp, ka, ad or b2k.",
        "period": "Span of ages to average and compare, such as 0:2000 or 8:11ka.",
        "smooth": "Join the samples by a random walk over age, or else depth.",
        "classical": "Add the estimates of WA, WA-PLS and MAT.",
        "synonyms": "Table of two columns: a taxon's name in the core, and in the training set.",
        "raw": "Give the model's own intervals, which calibration has not widened.",
    },
    "The method": {
        "model": _choice(_OFFERED, "zim"),
        "folds": "How to hold sites out: a number of folds, a column, each, spatial, or spatial:K for K blocks.",
        "bounds": "Limits of a variable, as NAME=LOW:HIGH. Either end may be empty.",
        "member": "A model for the stack, or default for its usual five.",
        "engine": "fast (the default), or paper for the algorithm as published.",
        "seed": "Seed of all random draws (default 0).",
        "config": "TOML file of further settings, or paper-chironomid or paper-pollen.",
    },
    "If a file is misread": {"core_sheet": "Sheet or R object that holds the core."}
    | {name: field.description or "" for name, field in Reading.model_fields.items()},
    "Where it runs": {
        "workers": "Threads on this machine (default: one for each core).",
        "scheduler": "Address of a running Dask scheduler.",
        "cluster": "TOML file that describes a Slurm, PBS, SGE or LSF queue.",
        "events": "File that gets progress and notices as they arise, as lines of JSON.",
    },
}
MEANINGS = {name: text for group in GROUPS.values() for name, text in group.items()}
# Where one verb differs.
INFER_MODEL = _choice(_OFFERED, STACK)
SWEEP_MODEL = _choice(models_that(lambda can: can.counts), "zim")
COMPARED_MODELS = in_words(models_that(lambda can: can.compared))
RECONSTRUCT_SEED = "Seed of all random draws (default: the validation's)."
EXPORT_OVERWRITE = "Replace the file if it exists."
OF_CORES = {
    "cores": "Fossil counts, in any of those forms. A mapping gives tables their names.",
    "model": INFER_MODEL,
    "ages": "An ensemble of age models for each core, in their order, or None for a core without one.",
}

_TABLE = "a path, an open file, bytes, a DataFrame or an xarray object"
_IN_PYTHON = MEANINGS | {
    "taxa": f"Counts or percentages at the modern sites: {_TABLE}.",
    "climate": "The climate at those sites, in any of those forms. It may be the same table.",
    "run": "A run's folder, or the result of the function that made it.",
    "out": "Folder for the results. The same call on it continues a stopped run. Without it, they stay in memory.",
    "client": "A Dask client to run on. Give at most one of workers, scheduler, cluster and client.",
    "progress": "Show progress bars.",
    "reading": f"Corrections to how files are read, as in docs/files.md: {', '.join(Reading.model_fields)}.",
}
_ALSO_IN_PYTHON = {
    "variable": "A list names several.",
    "member": "A list names several.",
    "ages": "Also a DataFrame or an array.",
    "period": "Also a pair of numbers, or a list of spans.",
    "synonyms": "Also a mapping.",
    "bounds": 'Also a list of those, or a mapping such as {"GDD5": (0, None)}.',
    "config": "Also a mapping.",
    "cluster": "Also a mapping.",
    "events": "Also a function, which is called with each as a dict.",
}
_STARS = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}


def _term(name: str, text: str) -> str:
    return f"{name}\n" + textwrap.indent(textwrap.fill(text, 84), "    ")


def _entry(parameter: inspect.Parameter, own: Mapping[str, str]) -> str:
    name = parameter.name
    text = own.get(name) or f"{_IN_PYTHON[name]} {_ALSO_IN_PYTHON.get(name, '')}"
    return _term(_STARS.get(parameter.kind.name, "") + name, text)


def documented(returns: str, **own: str) -> Callable[[F], F]:
    """Put the parameters and the result before a docstring's examples. `own` says what differs from the usual."""

    def complete(function: F) -> F:
        head, _, examples = (inspect.getdoc(function) or "").partition("\n\nExamples\n--------\n")
        parameters = "\n".join(_entry(one, own) for one in inspect.signature(function).parameters.values())
        sections = {"Parameters": parameters, "Returns": _term(*returns.split(": ", 1)), "Examples": examples}
        function.__doc__ = "\n\n".join(
            [head, *(f"{name}\n{'-' * len(name)}\n{text}" for name, text in sections.items())]
        )
        return function

    return complete
