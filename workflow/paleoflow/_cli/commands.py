"""The commands."""

import json
import re
from pathlib import Path
from statistics import median
from typing import Annotated, Any

import typer
from typer import Argument, Option

import paleoflow
from paleoflow._cli.flags import command
from paleoflow._cli.output import run_and_show, say, show_run, show_set, show_study, tell
from paleoflow._codes import Note
from paleoflow._errors import listed
from paleoflow._help import (
    APP,
    COMPARED_MODELS,
    EXPORT_OVERWRITE,
    GET,
    GROUPS,
    INFER_MODEL,
    MEANINGS,
    PREPARE_OUT,
    PREPARE_OVERWRITE,
    RECONSTRUCT_SEED,
    RUN_OUT,
    RUN_OVERWRITE,
    SWEEP_MODEL,
)
from paleoflow._notice import Notice
from paleoflow._settings import OPTIONS
from paleoflow._tables.options import Reading, reading_options

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 110},
)

Taxa = Annotated[Path, Argument(help="Table of counts or percentages at modern sites.")]
Climate = Annotated[Path, Argument(help="Table of their climates. It may be the same file.")]
Variable = Annotated[list[str], Option(help=MEANINGS["variable"] + " Repeatable.", metavar="COLUMN")]
Out = Annotated[Path, Option(help=MEANINGS["out"], metavar="FOLDER")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]

_SAMPLING = ["total", "seed", "overwrite", *GROUPS["Where it runs"]]
_READING, _CORE = list(Reading.model_fields), list(GROUPS["The core"])
_NAMES, _SHOWING, _OF_CORES_ONLY = (list(GROUPS["Names of taxa"]), list(GROUPS["In figures and exports"]), ["in_sum"])
_DRAWING, _TOGETHER = list(GROUPS["The core's figures"]), list(GROUPS["Several cores"])
_TRAINING = [
    "model",
    "folds",
    "groups",
    "bounds",
    "trials",
    "config",
    "tree",
    *OPTIONS,
    *_SAMPLING,
    *_READING,
    *GROUPS["Choosing sites"],
    *_SHOWING,
]
_TRAINING += [name for name in _NAMES if name not in _OF_CORES_ONLY]
_INFERRING = [*_TRAINING, *_CORE, *_OF_CORES_ONLY, *_DRAWING, *_TOGETHER, "engine", "member", "core_sheet"]
_OF_CORES = {"model": INFER_MODEL, "ages": MEANINGS["ages"] + " Give one for each core, or none."}
_OF_TRAINING = ("climate_sheet", "min_occurrences", "min_abundance", "lump", "core_column")
_TABLES = "taxa.csv climate.csv"


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"paleoflow {paleoflow.__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Past climate from fossil counts, with intervals that are checked at modern sites.

    Try "paleoflow app". In the terminal, try "paleoflow demo" and then "paleoflow infer --help".
    """


@command(app, "app")
def serve(
    folder: Annotated[Path | None, Argument(help=APP["folder"])] = None,
    port: Annotated[int, Option(help=APP["port"], metavar="N", show_default=False)] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    shortcut: Annotated[bool, Option("--shortcut", help=APP["shortcut"])] = False,
) -> None:
    """Do the whole job in a browser."""
    paleoflow.app(folder, port=port, browser=not no_browser, shortcut=shortcut)


@command(
    app,
    f'infer {_TABLES} core.csv --variable "July air" --out past',
    _INFERRING,
    repeated=["ages", "levels"],
    **_OF_CORES,
)
def infer(
    taxa: Taxa,
    climate: Climate,
    variable: Variable,
    out: Out,
    cores: Annotated[list[Path] | None, Argument(help="One or more tables of fossil counts.")] = None,
    **options: Any,
) -> None:
    """Reconstruct the climate of cores, from a training set."""
    run_and_show("infer", taxa, climate, *cores or (), variable=variable, out=out, **options)


@command(
    app,
    f'prepare {_TABLES} core.csv --variable "July air"',
    [name for name in _INFERRING if name not in GROUPS["Where it runs"]],
    repeated=["ages", "levels"],
    overwrite=PREPARE_OVERWRITE,
    **_OF_CORES,
)
def prepare(
    taxa: Taxa,
    climate: Climate,
    variable: Variable,
    cores: Annotated[list[Path] | None, Argument(help="Any tables of fossil counts.")] = None,
    out: Annotated[Path | None, Option(help=PREPARE_OUT, metavar="FOLDER")] = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Check the files as infer would, and fit nothing."""
    heard: list[dict[str, Any]] = []
    try:
        study = paleoflow.prepare(
            taxa, climate, *cores or (), variable=variable, out=out, events=heard.append, **options
        )
    except paleoflow.PaleoflowError:
        notices = [Notice.from_dict(one) for one in heard if one["event"] == "notice"]
        if as_json:
            print(json.dumps({"notices": [notice.as_dict() for notice in notices]}, indent=2))
        else:
            for notice in notices[:-1]:
                tell(notice)
        raise
    if as_json:
        print(json.dumps(study.summary, indent=2))
    else:
        show_study(study.summary, study.notices, out)


@command(app, "run study/study.toml", ["overwrite", *GROUPS["Where it runs"]], overwrite=RUN_OVERWRITE)
def run(
    study: Annotated[Path, Argument(help="A study.toml, from prepare or from a finished run.")],
    out: Annotated[Path | None, Option(help=RUN_OUT, metavar="FOLDER")] = None,
    **options: Any,
) -> None:
    """Do what a study file says, and redo only what has changed."""
    from paleoflow._verbs.run import open_study

    run_and_show("run", study, out=out or Path(open_study(study)[1]["out"]), **options)


@command(app, "sets")
def sets(as_json: AsJson = False) -> None:
    """List the published training sets that get can fetch."""
    if as_json:
        print(json.dumps(paleoflow.sets(), indent=2))
        return
    for one in paleoflow.sets():
        show_set(one)
        say("")


@command(
    app,
    "get pollen-global --near 53,-6 --radius 1500 --out pollen",
    ["within", "near", "radius", "overwrite"],
    overwrite=GET["overwrite"],
)
def get(
    name: Annotated[str, Argument(help="The set, as paleoflow sets lists it.")],
    out: Annotated[Path, Option(help=GET["out"], metavar="FOLDER")],
    names: Annotated[str, Option(help=GET["names"], metavar="LEVEL", show_default=False)] = "coarsest",
    keep_faulty: Annotated[bool, Option("--keep-faulty", help=GET["keep_faulty"])] = False,
    **options: Any,
) -> None:
    """Fetch a published training set."""
    show_set(found := paleoflow.get(name, out, names=names, keep_faulty=keep_faulty, **options))
    taxa, climate, *others = (f'"{file}"' if " " in file else file for file in found["files"])
    core = next((file for file in others if "core.csv" in file), "YOUR-CORE")
    say(f"Wrote {found['sites']} sites and {found['taxa']} taxa in {out}. Next:")
    say(
        f"paleoflow infer {taxa} {climate} {core} --variable {next(iter(found['variables']))} --out past",
        "  ",
        wrap=False,
    )


@command(app, "demo --out demo", ["overwrite", "events"])
def demo(out: Out = Path("demo"), **options: Any) -> None:
    """Try paleoflow on a simulated core: first infer, then the paper's model."""
    say("Everything in this demo is simulated: 62 sites, 52 taxa and a core.")

    def show(folder: Path) -> None:
        show_run(paleoflow.open_run(folder), folder)
        say("")
        say("Now the paper's model, which takes longer. Even a true model fails its test now and then.")

    def both(progress: bool, events: Path | None, **others: Any) -> Any:
        from paleoflow._verbs.demo import run_demo
        from paleoflow._verbs.listeners import Listening, listening

        with listening(Listening(progress, events)):
            return run_demo(between=show, **others)

    run_and_show(both, out=out, **options)
    from paleoflow._verbs.demo import FIRST

    say(f"Its reconstruction of the core: {out / 'reconstruction' / 'report.html'}", wrap=False)
    say(f"Open this one first: {out / FIRST / 'report.html'}", wrap=False)


@command(app, "inspect core.xlsx --sheet Counts", _READING)
def inspect(file: Annotated[Path, Argument(help="Table of counts.")], as_json: AsJson = False, **options: Any) -> None:
    """Show what paleoflow understands of a file."""
    from paleoflow._verbs.inspect import describe, lay_out

    found, _, table = describe(lay_out(file, reading := reading_options(options)), reading)
    if as_json:
        print(json.dumps(found, indent=2))
        return
    say(f"{file}: {found['samples']} samples, {found['taxa']} taxa, {found['kind']}, sum {found['sum']:.10g}")
    if table is not None and table.taxa:
        totals = table.values.sum(axis=1)
        say(f"{totals.min():.6g} to {totals.max():.6g}, median {median(totals):.6g}", "Sample totals: ")
        say(listed(table.samples, 6), "Samples: ")
        say(listed(table.taxa, 300), "Taxa: ")
    say("" if found["reasons"] else " none", "Other columns:")
    for name, reason in found["reasons"].items():
        say(f"'{name}' ({reason})", "  ")
    for one in found["notices"]:
        if one["code"] != Note.SET_ASIDE.code:
            say(one["text"].removeprefix(f"{file}: "), f"{one['severity'].capitalize()}: ")


@command(app, f"validate {_TABLES} --variable July --out fit", [*_TRAINING, "engine", "member"])
def validate(taxa: Taxa, climate: Climate, variable: Variable, out: Out, **options: Any) -> None:
    """Fit a model to modern sites, and cross-validate it."""
    run_and_show("validate", taxa, climate, variable=variable, out=out, **options)


@command(
    app,
    "reconstruct fit core.csv --out past --period 0:2000 --period 8:11ka",
    [name for name in [*_CORE, *_NAMES, *_SHOWING, *_DRAWING, *_SAMPLING, *_READING] if name not in _OF_TRAINING],
    seed=RECONSTRUCT_SEED,
)
def reconstruct(
    run: Annotated[Path, Argument(help="Folder that validate or infer wrote.")],
    core: Annotated[Path, Argument(help="Table of fossil counts.")],
    out: Out,
    **options: Any,
) -> None:
    """Reconstruct the climate of a core, from a finished fit."""
    run_and_show("reconstruct", run, core, out=out, **options)


@command(
    app,
    f"compare {_TABLES} --variable July --out methods --model stack --model zim",
    [*_TRAINING, "member"],
    repeated=["model"],
    model=f"Compare only this model: {COMPARED_MODELS}.",
)
def compare(taxa: Taxa, climate: Climate, variable: Variable, out: Out, **options: Any) -> None:
    """Compare the models with WA, WA-PLS and MAT."""
    run_and_show("compare", taxa, climate, variable=variable, out=out, **options)


@command(
    app,
    f"sweep {_TABLES} --variable July --out priors --config priors.toml",
    [*_TRAINING, "engine"],
    model=SWEEP_MODEL,
    config="TOML file whose [sweep] section lists values of concentration, climate_variance or both.",
)
def sweep(taxa: Taxa, climate: Climate, variable: Variable, out: Out, **options: Any) -> None:
    """Validate under each prior that --config lists."""
    run_and_show("sweep", taxa, climate, variable=variable, out=out, **options)


@command(app, "report past --style bars --zones 4", [*_SHOWING, *_DRAWING, *_TOGETHER])
def report(run: Annotated[Path, Argument(help="Folder of a finished run.")], **options: Any) -> None:
    """Write a run's report.html and figures again, as you choose."""
    show_run(paleoflow.report(run, **options), run)


@command(app, "export past --out past.xlsx", ["overwrite"], overwrite=EXPORT_OVERWRITE)
def export(
    run: Annotated[Path, Argument(help="Folder of a finished run.")],
    out: Annotated[
        Path, Option(help="File to write: .xlsx, .nc, .lpd (LiPD), or .txt (NOAA's template).", metavar="FILE")
    ],
    **options: Any,
) -> None:
    """Write a run as one file, for a journal or an archive."""
    blanks = paleoflow.export(run, out, **options)
    say(f"Wrote {out}. Left blank, for you to fill in:", wrap=False)
    for blank in blanks:
        say(blank, "  - ")


@command(app, "r")
def r() -> None:
    """Print the lines that install the R package. Paste them into R."""
    beside = Path(paleoflow.__file__).parent.parent
    source = beside / ("r" if (beside / "r" / "DESCRIPTION").is_file() else "paleoflow_r")  # a checkout, or a wheel
    quoted = json.dumps(source.as_posix(), ensure_ascii=False)
    quoted = re.sub("[^ -~]", lambda found: f"\\U{{{ord(found[0]):x}}}", quoted)  # a console may spoil other letters
    print('for (name in c("jsonlite", "processx")) if (!requireNamespace(name, quietly = TRUE)) install.packages(name)')
    print(f'install.packages({quoted}, repos = NULL, type = "source")')


@command(app, "call work/request.json")
def call(request: Annotated[Path, Argument(help="JSON with a verb, its arguments and its options.")]) -> None:
    """For other programs: run a function, and answer in JSON beside the request."""
    from paleoflow._cli import calling

    calling.call(request)
