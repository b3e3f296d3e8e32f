"""Flags that several commands share, and a help page that shows them in groups."""

import inspect
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from typer import Option, Typer
from typer.core import TyperCommand

from paleoflow._help import GROUPS, MEANINGS
from paleoflow._tables.options import Reading

Verb = Callable[..., None]
# Each flag's type, and the word that stands for its value.
_KINDS: dict[str, tuple[Any, str | None]] = {
    **{
        name: (list[str] if field.default == [] else get_args(field.annotation)[0], None)
        for name, field in Reading.model_fields.items()
    },
    **dict.fromkeys(["raw", "classical", "overwrite", "exact_names", "alone", "all_pages"], (bool, None)),
    **dict.fromkeys(
        ["model", "engine", "core_sheet", "style", "font", "distance", "deshrinking", "transform"], (str, "NAME")
    ),
    **dict.fromkeys(["synonyms", "matches", "levels", "ages", "cluster", "events", "tree"], (Path, "FILE")),
    **dict.fromkeys(["seed", "workers", "zones", "components", "analogues"], (int, "N")),
    "smooth": (bool | None, None),
    "total": (float, "N"),
    "folds": (str, "HOW"),
    **dict.fromkeys(["groups", "core_column", "synonyms_column"], (str, "COLUMN")),
    **dict.fromkeys(["in_sum", "out_of_sum"], (list[str], "GROUP")),
    **dict.fromkeys(["label", "unit", "rename"], (list[str], "NAME=TEXT")),
    "today": (list[str], "NAME=VALUE"),
    "trials": (str, "YES|NO"),
    **dict.fromkeys(["axis", "second_axis"], (str, "AXIS")),
    **dict.fromkeys(["size", "diagram_size"], (str, "WxH")),
    "citation": (list[str], "TEXT"),
    "show_taxon": (list[str], "NAME"),
    "taxon_group": (list[str], "GROUP=TAXA"),
    "exaggerate": (float, "N"),
    "colour": (list[str], "NAME=COLOUR"),
    "oldest": (str, "SIDE"),
    "baseline": (str, "FROM:TO"),
    "location": (list[str], "CORE=LAT,LON"),
    "lump": (list[str], "NAME=TAXA"),
    "drop_site": (list[str], "NAME"),
    "where": (list[str], "CONDITION"),
    "fossil_rows": (str, "CONDITION"),
    "within": (str, "W,S,E,N"),
    "near": (str, "LAT,LON"),
    "radius": (float, "KM"),
    "bounds": (list[str], "NAME=LOW:HIGH"),
    "member": (list[str], "NAME"),
    "age_unit": (str, "UNIT"),
    "period": (list[str], "FROM:TO"),
    "config": (str, "FILE"),
    "scheduler": (str, "ADDRESS"),
}
_PLAIN_WORDS = {str: "TEXT", list[str]: "TEXT", int: "N", float: "N"}


class _Grouped(TyperCommand):
    """Typer groups options only in its boxed pages, which are slow to load and hard to copy from."""

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        super().format_help_text(ctx, formatter)
        with formatter.section("Example"):
            formatter.write(f"  {self.epilog}\n")  # on one line, so that it can be pasted

    def format_options(self, ctx: Any, formatter: Any) -> None:
        order, everyday = list(MEANINGS), next(iter(GROUPS))
        sections: dict[str, list[Any]] = {name: [] for name in ["Arguments", *GROUPS]}
        for one in sorted(self.params, key=lambda one: order.index(one.name) if one.name in order else len(order)):
            group = next((name for name, flags in GROUPS.items() if one.name in flags), everyday)
            if one.param_type_name == "argument":
                sections["Arguments"].append((one.name, getattr(one, "help", None) or ""))
            else:
                sections[group].append(one.get_help_record(ctx))
        for name, records in sections.items():
            if records:
                with formatter.section(name):
                    formatter.write_dl(records)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        pass


def _parameter(name: str, text: str, repeated: bool) -> inspect.Parameter:
    kind, word = _KINDS[name]
    word = word or _PLAIN_WORDS.get(kind)
    kind = list[kind] if repeated else kind  # type: ignore[valid-type]
    text += " Repeatable." * (get_origin(kind) is list)
    flag = name.replace("_", "-")
    option = Option(f"--{flag}/--no-{flag}" if kind == bool | None else f"--{flag}", help=text, metavar=word)
    annotation: Any = Annotated[kind if kind is bool else kind | None, option]
    default = False if kind is bool else None
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def command(
    app: Typer, example: str, flags: Iterable[str] = (), repeated: Collection[str] = (), **own: str
) -> Callable[[Verb], Verb]:
    """Register a verb whose `**options` are these flags. `own` says what one means here, where that is unusual."""

    def register(function: Verb) -> Verb:
        signature = inspect.signature(function)
        shared = [_parameter(name, own.get(name) or MEANINGS[name], name in repeated) for name in flags]
        function.__annotations__ |= {one.name: one.annotation for one in shared}
        named = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
        function.__signature__ = signature.replace(parameters=named + shared)  # type: ignore[attr-defined]
        return app.command(example.split()[0], cls=_Grouped, epilog=f"paleoflow {example}")(function)

    return register
