"""The commands."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import paleoflow
from paleoflow._cli.flags import command
from paleoflow._cli.output import run_and_show, say, show_run, show_study, tell
from paleoflow._codes import Note
from paleoflow._errors import listed
from paleoflow._help import (
    COMPARED_MODELS,
    EXPORT_OVERWRITE,
    GROUPS,
    INFER_MODEL,
    MEANINGS,
    RECONSTRUCT_SEED,
    SWEEP_MODEL,
)
from paleoflow._notice import Notice
from paleoflow._tables.options import Reading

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
_TRAINING = ["model", "folds", "groups", "bounds", "config", *_SAMPLING, *_READING]
_INFERRING = [*_TRAINING, *_CORE, "engine", "member", "core_sheet"]
_OF_CORES = {"model": INFER_MODEL, "ages": MEANINGS["ages"] + " Give one for each core, or none."}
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

    Try "paleoflow demo", and then "paleoflow infer --help".
    """


@command(app, f'infer {_TABLES} core.csv --variable "July air" --out past', _INFERRING, repeated="ages", **_OF_CORES)
def infer(
    taxa: Taxa,
    climate: Climate,
    cores: Annotated[list[Path], Argument(help="One or more tables of fossil counts.")],
    variable: Variable,
    out: Out,
    **options: Any,
) -> None:
    """Reconstruct the climate of cores, from a training set."""
    run_and_show(paleoflow.infer, taxa, climate, *cores, variable=variable, out=out, **options)


@command(
    app,
    f'prepare {_TABLES} core.csv --variable "July air"',
    [name for name in _INFERRING if name not in ("overwrite", "workers", "scheduler", "cluster", "events")],
    repeated="ages",
    **_OF_CORES,
)
def prepare(
    taxa: Taxa,
    climate: Climate,
    variable: Variable,
    cores: Annotated[list[Path] | None, Argument(help="Any tables of fossil counts.")] = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Check the files as infer would, and fit nothing."""
    heard: list[dict[str, Any]] = []
    try:
        study = paleoflow.prepare(taxa, climate, *cores or (), variable=variable, events=heard.append, **options)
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
        show_study(study.summary, study.notices)


@command(app, "demo --out demo", ["overwrite", "events"])
def demo(out: Out = Path("demo"), **options: Any) -> None:
    """Try the paper's model on a simulated core."""
    say("Everything in this demo is simulated: 62 sites, 52 taxa and a core.")
    run_and_show(paleoflow.demo, out=out, **options)
    show_run(paleoflow.open_run(out / "reconstruction"), out / "reconstruction")


@command(app, "inspect core.xlsx --sheet Counts", _READING)
def inspect(file: Annotated[Path, Argument(help="Table of counts.")], as_json: AsJson = False, **options: Any) -> None:
    """Show what paleoflow understands of a file."""
    table = paleoflow.inspect(file, **options)
    found = table.attrs
    if as_json:
        print(json.dumps(found, indent=2))
        return
    say(f"{file}: {found['samples']} samples, {found['taxa']} taxa, {found['kind']}, sum {found['sum']:.10g}")
    if found["taxa"]:
        totals = table["abundance"].sum("taxon")
        say(f"{totals.min():.6g} to {totals.max():.6g}, median {totals.median():.6g}", "Sample totals: ")
        say(listed(table["sample"].values, 6), "Samples: ")
        say(listed(table["taxon"].values, 300), "Taxa: ")
    say("" if found["reasons"] else " none", "Other columns:")
    for name, reason in found["reasons"].items():
        say(f"'{name}' ({reason})", "  ")
    for one in found["notices"]:
        if one["code"] != Note.SET_ASIDE.code:
            say(one["text"].removeprefix(f"{file}: "), f"{one['severity'].capitalize()}: ")


@command(app, f"validate {_TABLES} --variable July --out fit", [*_TRAINING, "engine", "member"])
def validate(taxa: Taxa, climate: Climate, variable: Variable, out: Out, **options: Any) -> None:
    """Fit a model to modern sites, and cross-validate it."""
    run_and_show(paleoflow.validate, taxa, climate, variable=variable, out=out, **options)


@command(
    app,
    "reconstruct fit core.csv --out past --period 0:2000 --period 8:11ka",
    [*_CORE, *_SAMPLING, *(n for n in _READING if n not in ("climate_sheet", "min_occurrences", "min_abundance"))],
    seed=RECONSTRUCT_SEED,
)
def reconstruct(
    run: Annotated[Path, Argument(help="Folder that validate or infer wrote.")],
    core: Annotated[Path, Argument(help="Table of fossil counts.")],
    out: Out,
    **options: Any,
) -> None:
    """Reconstruct the climate of a core, from a finished fit."""
    run_and_show(paleoflow.reconstruct, run, core, out=out, **options)


@command(
    app,
    f"compare {_TABLES} --variable July --out methods --model stack --model zim",
    [*_TRAINING, "member"],
    repeated="model",
    model=f"Compare only this model: {COMPARED_MODELS}.",
)
def compare(taxa: Taxa, climate: Climate, variable: Variable, out: Out, **options: Any) -> None:
    """Compare the models with WA, WA-PLS and MAT."""
    run_and_show(paleoflow.compare, taxa, climate, variable=variable, out=out, **options)


@command(
    app,
    f"sweep {_TABLES} --variable July --out priors --config priors.toml",
    [*_TRAINING, "engine"],
    model=SWEEP_MODEL,
    config="TOML file whose [sweep] section lists values of concentration, climate_variance or both.",
)
def sweep(taxa: Taxa, climate: Climate, variable: Variable, out: Out, **options: Any) -> None:
    """Validate under each prior that --config lists."""
    run_and_show(paleoflow.sweep, taxa, climate, variable=variable, out=out, **options)


@command(app, "report past")
def report(run: Annotated[Path, Argument(help="Folder of a finished run.")]) -> None:
    """Write a run's report.html and figures again."""
    show_run(paleoflow.report(run), run)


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
