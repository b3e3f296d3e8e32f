"""Making a verb a function of the package, whose keywords are the settings that its command takes."""

import functools
import inspect
from collections.abc import Callable
from inspect import Parameter
from typing import Any, TypeVar

from paleoflow._codes import Error
from paleoflow._study.docstrings import documented
from paleoflow._study.fields import Option
from paleoflow._study.options import options_of, parse_options
from paleoflow._verbs.help import help_of
from paleoflow._verbs.listeners import listening

R = TypeVar("R")


def _parameter(name: str, option: Option) -> Parameter:
    if option.is_argument and option.several_in:
        return Parameter(name, Parameter.VAR_POSITIONAL)
    kind = Parameter.POSITIONAL_OR_KEYWORD if option.is_argument else Parameter.KEYWORD_ONLY
    default = option.default if isinstance(option.default, bool) else None
    return Parameter(name, kind, default=Parameter.empty if option.is_required else default)


def verb(returns: str, **meanings: str) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """The verb gets its settings, checked, as `options`. It gets any other parameter that it names as it was given."""

    def publish(function: Callable[..., R]) -> Callable[..., R]:
        command, own = function.__name__, dict(inspect.signature(function).parameters)
        del own["options"]
        taken = {name: option for name, option in options_of(command).items() if name not in own}
        parameters = [*own.values(), *(_parameter(name, option) for name, option in taken.items())]
        signature = inspect.Signature(sorted(parameters, key=lambda one: one.kind))

        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> R:
            unknown = {name: keywords.pop(name) for name in set(keywords) - set(signature.parameters)}
            try:
                given = signature.bind(*arguments, **keywords).arguments | unknown
            except TypeError as error:
                raise Error.BAD_SETTING(f"{command}: {error}.") from None
            named = {name: given.pop(name) for name in own if name in given}
            with listening(given.get("progress", False), given.get("events")):
                return function(**named, options=parse_options(command, given))

        call.__signature__ = signature  # type: ignore[attr-defined]
        helps = {name: f"{help_of(name, command)} {one.form.in_python}" for name, one in options_of(command).items()}
        return documented(returns, **helps | meanings)(call)

    return publish
