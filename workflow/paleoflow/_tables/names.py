"""Matching names between tables."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache
from typing import TypeVar

from rapidfuzz import fuzz, process

from paleoflow._codes import Error
from paleoflow._notices import listed


@lru_cache(maxsize=1 << 16)
def key(name: str) -> str:
    """A name without case, spaces or punctuation. Marks within numbers stay: 1.20 is neither 1.2 nor 120."""
    folded = unicodedata.normalize("NFKC", name).casefold().strip()
    marked = re.sub(r"(?<=\d)[\W_]+(?=\d)|^-(?=\d)", "\0", folded)
    return re.sub(r"[^\w\0<>]|_", "", marked) or folded


def match(names: Sequence[str], targets: Sequence[str]) -> dict[int, int]:
    """For each name that has one, its target: the same text, or else a key that is unique on both sides."""
    find, positions, keys = finder(targets), {name: k for k, name in enumerate(targets)}, Counter(map(key, names))
    found = {k: find(name) for k, name in enumerate(names) if name in positions or keys[key(name)] == 1}
    return {k: positions[target] for k, target in found.items() if target is not None}


def finder(targets: Sequence[str]) -> Callable[[str], str | None]:
    """A function that gives a name's target, as `match` would for that name alone."""
    keys, exact = Counter(map(key, targets)), set(targets)
    by_key = {key(target): target for target in targets if keys[key(target)] == 1}
    return lambda name: name if name in exact else by_key.get(key(name))


def overlap(names: Collection[str], others: Collection[str]) -> int:
    return len(set(map(key, names)) & set(map(key, others))) if others else 0


def nearest(name: str, targets: Sequence[str]) -> list[str]:
    """Suggestions for a person to judge. They are never applied."""
    found = process.extract(name, targets, scorer=fuzz.ratio, processor=key, limit=3, score_cutoff=75)
    return [target for target, _, _ in found]


def first_repeat(names: list[str]) -> tuple[int, int] | None:
    """The positions of the first name that stands twice."""
    seen: dict[str, int] = {}
    return next(((seen[name], j) for j, name in enumerate(names) if seen.setdefault(name, j) != j), None)


T = TypeVar("T")


def by_variable(given: Mapping[str, T], variables: Sequence[str], setting: str) -> dict[str, T]:
    """Under the variables' own names. Where there is one variable, its name may be empty."""
    find = finder(variables)
    found = {find(name) if name or len(variables) > 1 else variables[0]: value for name, value in given.items()}
    if None in found:
        cause = f"`{setting}` must name its variable, as NAME=VALUE, where NAME is one of {listed(variables)}."
        raise Error.BAD_SETTING(cause, remedies=[{setting: None}])
    return {str(name): value for name, value in found.items()}
