"""The commands. Their flags come from the settings, and here is what each prints."""

import json
import re
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import click

import paleoflow
from paleoflow._cli import flags
from paleoflow._cli.output import print_json, run_and_show, say, show_run, show_set, show_study, spell_as_flags, tell
from paleoflow._codes import Note
from paleoflow._notices import Event, Notice, heard_by, listed
from paleoflow._study.options import OPTIONS, options_of, parse_options

_AS_JSON, _TABLES = click.Option(["--json", "as_json"], is_flag=True, help="Print JSON."), "taxa.csv climate.csv"


@click.group(context_settings={"max_content_width": 110})
@click.version_option(paleoflow.__version__, message="paleoflow %(version)s", help="Print the version.")
def app() -> None:
    """Past climate from fossil counts, with intervals that are checked at modern sites.

    Try "paleoflow app". In the terminal, try "paleoflow demo" and then "paleoflow infer --help".
    """
    spell_as_flags(OPTIONS)


app.list_commands = lambda ctx: list(app.commands)  # type: ignore[method-assign]  # the everyday ones first
command = partial(flags.command, app)


@command("app")
def serve(**options: Any) -> None:
    """Do the whole job in a browser."""
    paleoflow.app(**options)


@command(f'infer {_TABLES} core.csv --variable "July air" --out past', needs_out=True)
def infer(taxa: str, climate: str, cores: Sequence[str] = (), **options: Any) -> None:
    """Reconstruct the climate of cores, from a training set."""
    run_and_show(paleoflow.infer, taxa, climate, *cores, **options)


@command(f'prepare {_TABLES} core.csv --variable "July air"', _AS_JSON)
def prepare(taxa: str, climate: str, as_json: bool, cores: Sequence[str] = (), **options: Any) -> None:
    """Check the files as infer would, and fit nothing."""
    heard: list[Event] = []
    try:
        with heard_by(heard.append):
            study = paleoflow.prepare(taxa, climate, *cores, **options)
    except paleoflow.PaleoflowError as error:
        notices = [Notice.from_dict(one) for one in heard]
        if as_json:
            print_json({"notices": [notice.as_dict() for notice in [*notices, error.notice]]})
        for notice in () if as_json else notices:
            tell(notice)
        raise
    if as_json:
        print_json(study.summary)
    else:
        show_study(study.summary, study.notices, options.get("out"))


@command("run study/study.toml")
def run(study: str, out: str | None = None, **options: Any) -> None:
    """Do what a study file says, and redo only what has changed."""
    from paleoflow._verbs.study_file import read_study_file

    spell_as_flags(options_of("run"))  # the other settings are keys of the file
    run_and_show(paleoflow.run, study, out=out or read_study_file(study)[1].out, **options)


@command("sets", _AS_JSON)
def sets(as_json: bool) -> None:
    """List the published training sets that get can fetch."""
    if as_json:
        print_json(paleoflow.sets())
    for one in () if as_json else paleoflow.sets():
        show_set(one)
        say("")


@command("get pollen-global --for core.xlsx --location 57.24,-3.71 --out pollen", needs_out=True)
def get(**options: Any) -> None:
    """Fetch a published training set, or a core from Neotoma."""
    from paleoflow._cli.fetched import show_cores, show_sites

    with heard_by(lambda event: tell(Notice.from_dict(event))), warnings.catch_warnings(action="ignore"):
        found = paleoflow.get(**options)
    (show_cores if "cores" in found else show_sites)(found, options)


@command("demo --out demo")
def demo(out: str = "demo", events: str | None = None, overwrite: bool = False) -> None:
    """Try paleoflow on a simulated core: first infer, then the paper's model."""
    say("Everything in this demo is simulated: 62 sites, 52 taxa and a core.")
    from paleoflow._verbs.demo import FIRST, run_demo
    from paleoflow._verbs.listeners import listening

    def show(folder: Path) -> None:
        show_run(paleoflow.open_run(folder), folder)
        say("")
        say("Now the paper's model, which takes longer. Even a true model fails its test now and then.")

    def both(progress: bool, out: str) -> Any:
        with listening(progress, events):
            return run_demo(out, overwrite=overwrite, between=show)

    run_and_show(both, out=out)
    say(f"Its reconstruction of the core: {Path(out, 'reconstruction', 'report.html')}", wrap=False)
    say(f"Open this one first: {Path(out, FIRST, 'report.html')}", wrap=False)


@command("inspect core.xlsx --sheet Counts", _AS_JSON)
def inspect(file: str, as_json: bool, **options: Any) -> None:
    """Show what paleoflow understands of a file."""
    from paleoflow._verbs import inspect as reading_of  # the function would wait for xarray

    found, _, table = reading_of.describe(
        reading_of.lay_out(file, reading := parse_options("inspect", options)), reading
    )
    if as_json:
        print_json(found)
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


@command(f"validate {_TABLES} --variable July --out fit", needs_out=True)
def validate(**options: Any) -> None:
    """Fit a model to modern sites, and cross-validate it."""
    run_and_show(paleoflow.validate, **options)


@command("reconstruct fit core.csv --out past --period 0:2000 --period 8:11ka", needs_out=True)
def reconstruct(**options: Any) -> None:
    """Reconstruct the climate of a core, from a finished fit."""
    run_and_show(paleoflow.reconstruct, **options)


@command("describe core.xlsx --out diagram", needs_out=True)
def describe(**options: Any) -> None:
    """Draw and describe a core, with no training set."""
    run_and_show(paleoflow.describe, **options)


@command("combine pollen midges --at London=51.5,-0.1 --out europe", needs_out=True)
def combine(runs: tuple[str, ...], **options: Any) -> None:
    """Join finished cores into maps and a regional curve."""
    run_and_show(paleoflow.combine, *runs, **options)


@command("chronology dates.csv --top 2015 --out ages", needs_out=True)
def chronology(**options: Any) -> None:
    """Calibrate a core's dates, and model its ages."""
    run_and_show(paleoflow.chronology, **options)


@command(f"compare {_TABLES} --variable July --out methods --model stack --model zim", needs_out=True)
def compare(**options: Any) -> None:
    """Compare the models with WA, WA-PLS and MAT."""
    run_and_show(paleoflow.compare, **options)


@command(f"sweep {_TABLES} --variable July --out priors --config priors.toml", needs_out=True)
def sweep(**options: Any) -> None:
    """Validate under each prior that --config lists."""
    run_and_show(paleoflow.sweep, **options)


@command("report past --style bars --zones 4")
def report(run: str, **options: Any) -> None:
    """Write a run's report.html and figures again, as you choose."""
    show_run(paleoflow.report(run, **options), Path(run))


@command("export past --out past.xlsx", needs_out=True)
def export(**options: Any) -> None:
    """Write a run as one file, for a journal or an archive."""
    blanks = paleoflow.export(**options)
    say(f"Wrote {options['out']}." + (" Left blank, for you to fill in:" if blanks else ""), wrap=False)
    for blank in blanks:
        say(blank, "  - ")


@command("r")
def r() -> None:
    """Print the lines that install the R package. Paste them into R."""
    beside = Path(paleoflow.__file__).parent.parent
    source = beside / ("r" if (beside / "r" / "DESCRIPTION").is_file() else "paleoflow_r")  # a checkout, or a wheel
    quoted = json.dumps(source.as_posix(), ensure_ascii=False)
    quoted = re.sub("[^ -~]", lambda found: f"\\U{{{ord(found[0]):x}}}", quoted)  # a console may spoil other letters
    print('for (name in c("jsonlite", "processx")) if (!requireNamespace(name, quietly = TRUE)) install.packages(name)')
    print(f'install.packages({quoted}, repos = NULL, type = "source")')


@command("call work/request.json", click.Argument(["request"]))
def call(request: str) -> None:
    """For other programs: run the function that a JSON file names, and answer in JSON beside it."""
    from paleoflow._cli import calling, engine

    if request == "-":
        engine.Engine().serve()
    else:
        calling.call(Path(request))
