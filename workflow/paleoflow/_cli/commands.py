"""The verbs and their flags."""

import inspect as introspection
import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import paleoflow
from paleoflow._cli.output import run_and_show, say, show_run
from paleoflow._errors import listed
from paleoflow._tables.options import Reading

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

Taxa = Annotated[Path, Argument(help="Table of counts at modern sites.")]
Climate = Annotated[Path, Argument(help="Table of their climates. It may be the same file.")]
Variable = Annotated[
    list[str], Option(help="Column of climate to infer. Repeatable; zim, dm, unimodal and latent take two.")
]
Out = Annotated[Path, Option(help="Folder for the results. The same command on it continues the run.")]
Flags = dict[str, tuple[Any, Any, str]]  # type, default, help

_MODEL: Flags = {
    "model": (str | None, None, "zim (default), stack, dm, unimodal, latent, wa, wapls or mat."),
    "engine": (str | None, None, "fast (default), or paper for the algorithm as published."),
}
_SAMPLING: Flags = {
    "total": (float | None, None, "Rescale every sample to this count."),
    "seed": (int | None, None, "Seed of all random draws (default 0)."),
}
_FOLDS: Flags = {
    "folds": (str | None, None, "Refit in folds: a number, a column, 'each', or 'spatial[:K]'."),
    "groups": (str | None, None, "Column that names each site's lake, bog or stream. A group is held out together."),
    "bounds": (list[str] | None, None, "Limits of a variable, as NAME=LOW:HIGH. Either end may be empty. Repeatable."),
}
_MEMBERS: Flags = {"member": (list[str] | None, None, "A model to stack, or 'default' for the usual five. Repeatable.")}
_CORE: Flags = {
    "smooth": (bool, False, "Join the samples by a random walk over age, or else depth."),
    "raw": (bool, False, "Give the raw posterior, without calibration."),
    "classical": (bool, False, "Add the estimates of WA, WA-PLS and MAT."),
    "synonyms": (Path | None, None, "Table of two columns: a name in the core, and in the training set."),
    "ages": (Path | None, None, "Ensemble of age models: a table, a Bacon .out file or a LiPD file."),
    "age_unit": (str | None, None, "Unit of those ages, or else of the core's: bp, ka, ad or b2k."),
    "period": (list[str] | None, None, "Span of ages to average and compare, as FROM:TO. Repeatable."),
}
_CONFIG: Flags = {"config": (str | None, None, "TOML file of settings, or paper-chironomid or paper-pollen.")}
_OVERWRITE: Flags = {"overwrite": (bool, False, "Replace another run in the folder. Your own files stay.")}
_WHERE: Flags = _OVERWRITE | {
    "workers": (int | None, None, "Threads on this machine (default: all cores)."),
    "scheduler": (str | None, None, "Address of a running Dask scheduler."),
    "cluster": (Path | None, None, "TOML file that describes a Slurm, PBS, SGE or LSF queue."),
}
_READING: Flags = {
    name: (list[str] | None if field.default == [] else field.annotation, None, field.description or "")
    for name, field in Reading.model_fields.items()
}


def command(flags: Flags) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Register a verb whose `**options` are these shared flags."""

    def register(function: Callable[..., None]) -> Callable[..., None]:
        signature = introspection.signature(function)
        parameters = [
            parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD
        ]
        for name, (kind, default, text) in flags.items():
            annotation: Any = Annotated[kind, Option("--" + name.replace("_", "-"), help=text)]
            parameters.append(
                introspection.Parameter(
                    name, introspection.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
                )
            )
            function.__annotations__[name] = annotation
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return app.command()(function)

    return register


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"paleoflow {paleoflow.__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Bayesian palaeoclimate reconstruction from species counts. Start with: paleoflow demo"""


@command(
    _MODEL
    | {"model": (str | None, None, "stack (default), or any model of validate.")}
    | _MEMBERS
    | _FOLDS
    | _CORE
    | {"ages": (list[Path] | None, None, "Ensemble of age models: a table, Bacon .out or LiPD. Once for each core.")}
    | _SAMPLING
    | _CONFIG
    | _WHERE
    | {"core_sheet": (str | None, None, "Sheet or R object that holds the core.")}
    | _READING
)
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


@command(_OVERWRITE)
def demo(out: Out = Path("demo"), **options: Any) -> None:
    """Run the whole job on simulated data."""
    say("Everything in this demo is simulated: 62 sites, 52 taxa and a core.")
    run_and_show(paleoflow.demo, out=out, **options)
    show_run(paleoflow.open_run(out / "reconstruction"), out / "reconstruction")


@command(_READING)
def inspect(
    file: Annotated[Path, Argument(help="Table of counts.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    **options: Any,
) -> None:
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
    for note in found["warnings"]:
        if not note.startswith(f"{file}: set aside, not taxa"):
            say(note.removeprefix(f"{file}: "), "Note: ")


@command(_MODEL | _MEMBERS | _FOLDS | _SAMPLING | _CONFIG | _WHERE | _READING)
def validate(taxa: Taxa, climate: Climate, variable: Variable, out: Out, **options: Any) -> None:
    """Fit a model to modern sites, and cross-validate it."""
    run_and_show(paleoflow.validate, taxa, climate, variable=variable, out=out, **options)


@command(
    _CORE
    | _SAMPLING
    | _WHERE
    | {
        name: option
        for name, option in _READING.items()
        if name not in ("climate_sheet", "min_occurrences", "min_abundance")
    }
)
def reconstruct(
    run: Annotated[Path, Argument(help="Folder that validate wrote.")],
    core: Annotated[Path, Argument(help="Table of fossil counts.")],
    out: Out,
    **options: Any,
) -> None:
    """Reconstruct the climate of a fossil core."""
    run_and_show(paleoflow.reconstruct, run, core, out=out, **options)


@command(
    {"model": (list[str] | None, None, "Compare only this model of ours. Repeatable.")}
    | _MEMBERS
    | _FOLDS
    | _SAMPLING
    | _CONFIG
    | _WHERE
    | _READING
)
def compare(taxa: Taxa, climate: Climate, variable: Variable, out: Out, **options: Any) -> None:
    """Compare the models with WA, WA-PLS and MAT, on the same folds."""
    run_and_show(paleoflow.compare, taxa, climate, variable=variable, out=out, **options)


@command(_MODEL | _FOLDS | _SAMPLING | _CONFIG | _WHERE | _READING)
def sweep(taxa: Taxa, climate: Climate, variable: Variable, out: Out, **options: Any) -> None:
    """Validate under each prior that --config lists."""
    run_and_show(paleoflow.sweep, taxa, climate, variable=variable, out=out, **options)


@command({})
def report(run: Annotated[Path, Argument(help="Folder of a finished run.")]) -> None:
    """Write a run's report.html and figures again."""
    show_run(paleoflow.report(run), run)


@command({"overwrite": (bool, False, "Replace the file if it exists.")})
def export(
    run: Annotated[Path, Argument(help="Folder of a finished run.")],
    out: Annotated[Path, Option(help="File to write: .xlsx, .nc, .lpd (LiPD), or .txt (NOAA's template).")],
    **options: Any,
) -> None:
    """Write a run as one file, for a journal or an archive."""
    blanks = paleoflow.export(run, out, **options)
    say(f"Wrote {out}. Left blank, for you to fill in:", wrap=False)
    for blank in blanks:
        say(blank, "  - ")
