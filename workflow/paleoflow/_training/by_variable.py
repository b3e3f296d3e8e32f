"""Arguments that give each variable a value, as NAME=VALUE. With one variable, the name may be left out."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from paleoflow._codes import Error
from paleoflow._errors import listed
from paleoflow._tables.names import finder

ByVariable: TypeAlias = str | float | Sequence[str] | Mapping[str, str | float] | None


def by_variable(given: ByVariable, variables: Sequence[str], flag: str, word: str = "TEXT") -> dict[str, str]:
    if isinstance(given, Mapping):
        pairs: list[tuple[str | None, object]] = list(given.items())
    else:
        texts = map(str, given if isinstance(given, list | tuple) else [] if given is None else [given])
        pairs = [text.partition("=")[::2] if "=" in text else (None, text) for text in texts]
    find, found = finder(variables), {}
    for name, text in pairs:
        if (variable := find(name) if name is not None else variables[0] if len(variables) == 1 else None) is None:
            cause = f"--{flag} must be NAME={word}, where NAME is one of {listed(variables)}."
            raise Error.BAD_SETTING(cause, remedies=[{flag: None}])
        found[variable] = str(text).strip()
    return found
