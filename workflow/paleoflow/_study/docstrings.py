"""The parameters and the result in a public function's docstring."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])
_STARS = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}


def _term(name: str, text: str) -> str:
    return f"{name}\n" + textwrap.indent(textwrap.fill(text, 84), "    ")


def documented(returns: str, **meanings: str) -> Callable[[F], F]:
    """Put the parameters, with their `meanings`, and the result before a docstring's examples."""
    meanings.setdefault("run", "A run's folder, or the result of the function that made it.")

    def complete(function: F) -> F:
        head, _, examples = (inspect.getdoc(function) or "").partition("\n\nExamples\n--------\n")
        parameters = inspect.signature(function).parameters.values()
        terms = "\n".join(_term(_STARS.get(one.kind.name, "") + one.name, meanings[one.name]) for one in parameters)
        sections = {"Parameters": terms, "Returns": _term(*returns.split(": ", 1)), "Examples": examples}
        parts = (f"{name}\n{'-' * len(name)}\n{text}" for name, text in sections.items() if text)
        function.__doc__ = "\n\n".join([head, *parts])
        return function

    return complete
