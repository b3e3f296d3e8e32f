"""What each argument means. `--help` and the functions' docstrings both take their words from here."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from paleo_core.analogues import DISTANCES
from paleo_core.classical import DESHRINKING
from paleoflow._predictors.registry import MODELS, STACK, in_words, models_that
from paleoflow._tables.options import Reading

F = TypeVar("F", bound=Callable[..., Any])

_OFFERED, _PAPERS = models_that(lambda can: can.offered), {"zim": "zim (the paper's model)"}


def _choice(names: list[str], default: str) -> str:
    others = [_PAPERS.get(name, name) for name in names if name != default]
    first = "zim (the paper's model, and the default)" if default in _PAPERS else f"{default} (the default)"
    return f"{in_words([first, *others])}."


def _taking(option: str) -> str:
    return in_words([name for name, one in MODELS.items() if one.classical and option in one.classical.options], "and")


_JOINT = in_words(models_that(lambda can: can.most_variables == 2), "and")
_SUM_GROUPS = "markers, spores, aquatics, algae, fungi, other or indeterminate"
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
        "smooth": "Smooth the curve over age, or else depth. The stack does so unasked for a dated core.",
        "today": "The present climate at the core's site, as NAME=VALUE. It corrects the core, and gives anomalies.",
        "classical": "Add the estimates of WA, WA-PLS and MAT.",
        "levels": "Table of depths or ages by sample, or of ages by depth.",
        "core_column": "Column that tells apart several cores in one table.",
        "alone": "The samples are not from one core, so neighbours are not smoothed, and share no drift.",
        "raw": "Give the model's own intervals, which calibration has not widened.",
    },
    "Names of taxa": {
        "matches": "An edited matches.csv. Its rows overrule the automatic matches.",
        "synonyms": "Table of two columns: a taxon's name in the core, and in the training set.",
        "synonyms_column": "The column of a wider table of synonyms that holds the new names.",
        "lump": "Training taxa to add together, as NAME=TAXON;TAXON.",
        "exact_names": "Match only names that differ at most in case and punctuation.",
        "in_sum": f"Keep this group in the pollen sum, though the training set lacks it: {_SUM_GROUPS}.",
        "out_of_sum": f"Leave this group out of the training set and the core: {_SUM_GROUPS}.",
    },
    "Choosing sites": {
        "drop_site": "Leave out the site of this name.",
        "where": "Keep the sites that meet a condition on a column, such as depth<20 or country=Norway,Sweden.",
        "within": "Keep the sites in a box: west, south, east and north, in degrees.",
        "near": "Keep the sites around this latitude and longitude.",
        "radius": "How far from that point, in km.",
        "fossil_rows": "Rows of the taxa table that are a core: a condition such as type=fossil, or no-climate.",
    },
    "In figures and exports": {
        "label": "What to call a variable, as NAME=TEXT.",
        "unit": "A variable's unit, as NAME=TEXT.",
        "citation": "The source of your training set or core, for the list of references.",
    },
    "The core's figures": {
        "rename": "What to call a taxon or a core, as NAME=TEXT.",
        "show_taxon": "A taxon for the diagram. They stand in the order given.",
        "taxon_group": "Taxa that stand together in one colour, as GROUP=TAXON;TAXON.",
        "exaggerate": "Also draw each taxon this many times as large, in a paler colour.",
        "style": "silhouettes, bars or lines. Bars are the default for under 30 samples.",
        "colour": "As NAME=COLOUR, for a taxon, a group, a variable or a core, or for all taxa or curve.",
        "zones": "How many zones to draw, in place of the broken stick's number. 0 leaves them out.",
        "axis": "What runs evenly along the core: age (the default) or depth.",
        "second_axis": "A second scale: age, depth or none.",
        "oldest": "Where the oldest samples lie on a curve: left or right.",
        "size": "The main curve's width and height in mm, such as 90x60.",
        "diagram_size": "The diagram's width and height in mm.",
        "font": "The name of an installed font.",
    },
    "Several cores": {
        "baseline": "The span from which the cores' anomalies are taken, in years BP or with a unit.",
        "location": "Where a core lies, for the maps, as CORE=LAT,LON.",
        "all_pages": "Draw each core's own page and figures, though there are over eight cores.",
    },
    "The method": {
        "model": _choice(_OFFERED, "zim"),
        "folds": "How to hold sites out: a number of folds, a column, each, spatial, or spatial:K for K blocks.",
        "bounds": "Limits of a variable, as NAME=LOW:HIGH. Either end may be empty.",
        "member": "A model for the stack, or default for its usual four.",
        "components": f"How many components {_taking('components')} use. The report tests each further one.",
        "analogues": f"How many nearest sites {_taking('analogues')} use.",
        "distance": f"How they find those: {in_words(list(DISTANCES))}.",
        "deshrinking": f"For {_taking('deshrinking')}: {in_words(list(DESHRINKING))}.",
        "transform": f"For {_taking('transform')}: sqrt or none.",
        "tree": "For nested: a table of each taxon's groups, or a Newick file.",
        "trials": "Whether to try the model on held-out ends and unusual sites. The default is yes, unless it has a "
        "model of the counts.",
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
PREPARE_OUT = "Folder for a study.toml and a matches.csv, to edit and then to run."
PREPARE_OVERWRITE = "Replace those files, even if you have edited them."
RUN_OVERWRITE = "Make the results again, though the study has not changed."
RUN_OUT = "Folder for the results, in place of the study's."
GET = {
    "name": "The set, as `sets` lists it.",
    "out": "Folder for the tables.",
    "names": "How finely pollen-global names its taxa: coarsest (the default), intermediate or finest.",
    "keep_faulty": "Keep the samples of pollen-global that left_out.csv would list.",
    "overwrite": "Replace another set in the folder.",
}
APP = {
    "shortcut": "Only put a shortcut to the app on the desktop.",
    "folder": "A study to open, or the folder for new ones. The default is paleoflow, in your documents.",
    "port": "The port to listen on. The default is any free one.",
    "browser": "Whether to open the address in your browser.",
}
IN_STUDY = {
    "command": "What to do.",
    "taxa": "Counts or percentages at the modern sites.",
    "climate": "Their climates.",
    "run": "The folder of a finished fit.",
    "core": "The fossil counts.",
    "variable": "The columns of the climate table to infer.",
    "out": "Folder for the results.",
    "model": "The method. paleoflow infer --help lists them.",
    "matches": "Which training taxa each name of a core stands for. Edit the column 'match' there. A name that has no "
    "row is matched automatically.",
    "label": "What to call each variable in figures and exports.",
    "unit": "Each variable's unit.",
    "lump": "Training taxa to add together.",
}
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
    "tree": "Also a mapping from each taxon to its group, or to a list of them from the widest.",
    "matches": "Also a DataFrame, or a mapping.",
    "lump": "Also a list of those, or a mapping to lists.",
    "label": "Also a list of those, or a mapping.",
    "today": "Also a list of those, or a mapping.",
    "rename": "Also a list of those, or a mapping.",
    "colour": "Also a list of those, or a mapping.",
    "taxon_group": "Also a list of those, or a mapping to lists.",
    "location": "Also a list of those, or a mapping to pairs of numbers.",
    **dict.fromkeys(["size", "diagram_size", "baseline"], "Also two numbers."),
    "trials": "Also True or False.",
    "unit": "Also a list of those, or a mapping.",
    "within": "Also four numbers.",
    "near": "Also two numbers.",
    **dict.fromkeys(["drop_site", "where", "in_sum", "out_of_sum", "show_taxon", "citation"], "A list gives several."),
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
            [head, *(f"{name}\n{'-' * len(name)}\n{text}" for name, text in sections.items() if text)]
        )
        return function

    return complete
