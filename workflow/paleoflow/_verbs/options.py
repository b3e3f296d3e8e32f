"""Arguments that several verbs share. A user gives them one by one, and a verb gets them as a few values."""

import functools
import inspect
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple, TypeVar

from paleoflow._codes import Error
from paleoflow._help import documented
from paleoflow._names.tree import Tree, read_tree
from paleoflow._settings import Bounds, Config, Settings, load_settings
from paleoflow._verbs.listeners import Listening, listening
from paleoflow._verbs.study_file import keep_study

R = TypeVar("R")


class Method(NamedTuple):
    model: str | None = None
    engine: str | None = None
    member: str | Sequence[str] | None = None
    total: float | None = None
    folds: int | str | None = None
    groups: str | None = None
    bounds: Bounds = None
    seed: int | None = None
    config: Config = None
    trials: bool | str | None = None
    components: int | None = None
    analogues: int | None = None
    distance: str | None = None
    deshrinking: str | None = None
    transform: str | None = None
    tree: Tree = None

    def settings(self) -> Settings:
        given = self._asdict()
        tree = given.pop("tree")
        settings = load_settings(given.pop("config"), members=given.pop("member"), **given)
        return settings if tree is None else settings.with_tree(read_tree(tree))


def _fields(group: Any, without: Collection[str]) -> list[inspect.Parameter]:
    fields = inspect.signature(group).parameters.values()
    return [one.replace(kind=one.KEYWORD_ONLY) for one in fields if one.name not in without]


def verb(
    returns: str, without: Collection[str] = (), recorded: bool = False, **own: str
) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """Make a public function, with `progress` and `events`, and its docstring as `documented` does.

    A parameter whose type is a named tuple stands for its fields, apart from those `without`.
    A `recorded` call leaves its study.toml in `out`.
    """

    def publish(function: Callable[..., R]) -> Callable[..., R]:
        signature = inspect.signature(function)
        written = list(signature.parameters.values())
        groups = {one.name: one.annotation for one in written if hasattr(one.annotation, "_fields")}
        fields = {name: _fields(group, without) for name, group in (groups | {"listening": Listening}).items()}

        @functools.wraps(function)
        def call(*arguments: Any, **given: Any) -> R:
            for name in set(groups) & set(given):
                raise Error.BAD_SETTING(f"options: unknown key '{name}'.")
            as_given = dict(given)
            values = {
                name: {one.name: given.pop(one.name) for one in each if one.name in given}
                for name, each in fields.items()
            }
            with listening(Listening(**values["listening"])):
                result = function(
                    *arguments, **given, **{name: group(**values[name]) for name, group in groups.items()}
                )
                if recorded and given.get("out") is not None:
                    first = [one.name for one in written if one.kind == one.POSITIONAL_OR_KEYWORD]
                    named = dict(zip(first, arguments, strict=False)) | {"cores": arguments[len(first) :]}
                    keep_study(function.__name__, named | as_given, result)
                return result

        public = [field for one in written for field in fields.get(one.name, [one])] + fields["listening"]
        call.__signature__ = signature.replace(parameters=sorted(public, key=lambda one: one.kind))  # type: ignore[attr-defined]
        return documented(returns, **own)(call)

    return publish
