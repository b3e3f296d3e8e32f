"""A command's flags and its help page, from the settings that it takes."""

import re
import shlex
import sys
from collections.abc import Callable
from typing import Any

import click

from paleoflow._study.fields import Option
from paleoflow._study.options import OPTIONS, options_of
from paleoflow._verbs.help import help_of

_EVERYDAY = "Everyday"
_OF_TEXT = [name for name, option in OPTIONS.items() if option.form.kind is list]  # their values are always quoted


def as_flag(name: str, value: Any = None) -> str:
    """As it can be pasted. Double quotes serve for plain text in cmd, PowerShell and Unix shells alike."""
    flag = "--" + ("no-" if value is False else "") + name.replace("_", "-")
    flag = (name in OPTIONS and OPTIONS[name].flag) or flag
    if value is None or isinstance(value, bool):
        return flag
    if not isinstance(value, str) or (name not in _OF_TEXT and re.fullmatch(r"\w[\w.:-]*", value)):
        return f"{flag} {value}"
    if sys.platform == "win32":  # cmd knows no other quotes; a backslash is special only before one
        return f'{flag}="' + re.sub(r'(\\+)(?="|$)', r"\1\1", value).replace('"', '""') + '"'
    return f"{flag}={shlex.quote(value)}" if set(value) & set('"$`!\\') else f'{flag}="{value}"'


class _Command(click.Command):
    """Its help opens with an example, and has the flags in groups."""

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_help_text(ctx, formatter)
        with formatter.section("Example"):
            formatter.write(f"  {self.epilog}\n")  # on one line, so that it can be pasted

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[Any]] = {"Arguments": [], _EVERYDAY: []}
        for one in self.params:
            option = OPTIONS.get(name := str(one.name))
            group = _EVERYDAY if option is None or option.is_everyday else option.group
            if isinstance(one, click.Argument):
                groups["Arguments"].append((name, help_of(name, str(self.name)) if option else ""))
            else:
                groups.setdefault(group, []).append(one.get_help_record(ctx))
        for group in filter(groups.get, groups):
            with formatter.section(group):
                formatter.write_dl(groups[group])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        pass


def _parameter(command: str, name: str, option: Option, is_required: bool) -> click.Parameter:
    """It passes on what was typed, or nothing. The verb checks that."""
    is_several = option.form.kind in (list, dict) or command in option.several_in
    if option.is_argument:
        return click.Argument([name], nargs=-1 if is_several else 1, required=is_required)
    text = help_of(name, command) + (" Repeatable." if is_several else "")
    if option.form.kind is bool and not option.word:
        sides = [as_flag(name, side) for side in (True, False)]
        if option.default is None:
            return click.Option(["/".join(sides), name], default=None, help=text)
        return click.Option(
            [sides[option.default], name], flag_value=not option.default, default=None, is_flag=True, help=text
        )
    word = (
        "FILE" if (command, name) == ("export", "out") else option.word or "|".join(option.choices) or option.form.word
    )
    return click.Option([as_flag(name), name], help=text, metavar=word, multiple=is_several, required=is_required)


def command(
    group: click.Group, example: str, *further: click.Parameter, needs_out: bool = False
) -> Callable[[Callable[..., None]], None]:
    """Add the command that the example names. Its function gets only the settings that were typed."""
    name = example.split()[0]

    def register(function: Callable[..., None]) -> None:
        def run(**typed: Any) -> None:
            given = {key: one for key, one in typed.items() if one not in (None, ())}
            function(**{key: list(one) if isinstance(one, tuple) else one for key, one in given.items()})

        options = ((key, one) for key, one in options_of(name).items() if one.is_flag)
        parameters = [
            _parameter(name, key, one, one.is_required or (needs_out and key == "out")) for key, one in options
        ]
        page: dict[str, Any] = {"help": function.__doc__, "epilog": f"paleoflow {example}"}
        group.add_command(_Command(name, callback=run, params=[*parameters, *further], **page))

    return register
