"""What each control does to a study's values."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from paleoflow._app.folder import Values
from paleoflow._codes import Error
from paleoflow._methods.registry import STACK, models_that
from paleoflow._names.given import read_matches
from paleoflow._store.schema import VALIDATION
from paleoflow._study.options import OPTIONS, Study, options_of
from paleoflow._study.values import Form, as_list, as_pairs, as_texts
from paleoflow._verbs.help import help_of

# The settings that have a control. Files are added in another way.
FIELDS = {
    name: option._replace(help=help_of(name, "infer"))
    for name, option in options_of("infer").items()
    if name in Study.model_fields and option.form.kind is not PathLike
}
FIELDS["model"] = FIELDS["model"]._replace(
    choices=[name for name in models_that(lambda can: can.offered) if name != STACK],
    help="The stack blends four methods, and usually predicts best.",
)
FIELDS["location"] = FIELDS["location"]._replace(form=Form(str, ""))  # the app sets a core's own, which needs no name
ROLES = {"keep": "Taxon", "ignore": "Not used", "id_column": "Sample name", "total_column": "Count sum"}
CORE_ROLES = ROLES | {"depth_column": "Depth", "age_column": "Age"}


def as_table(values: Values, value: Any) -> dict[str, Any]:
    """A value that has no name is for the first variable."""
    first = next(iter(as_list(values.get("variable"))), "")
    return {name or first: one for name, one in as_pairs(value)}


def _scope(values: Values, core: int | None, key: str) -> Values:
    if core is not None and not 0 <= core < len(values["cores"]):
        raise Error.BAD_SETTING("That core is no longer in the study.", remedies=[])
    return values if core is None or not (key == "file" or OPTIONS[key].of_a_core) else values["cores"][core]


def _put(scope: Values, key: str, value: Any) -> None:
    if value is None or value in ("", [], {}):
        scope.pop(key, None)
    else:
        scope[key] = value


def _parsed(key: str, text: str) -> Any:
    kind = int if key == "folds" and text.isdecimal() else FIELDS[key].form.kind
    if kind is bool or not text:
        return text != "False" if text else None
    try:
        return kind(text.replace(",", ".").replace("−", "-")) if kind in (int, float) else text
    except ValueError:
        number = "a whole number" if kind is int else "a number"
        raise Error.BAD_SETTING(f"{FIELDS[key].label} must be {number}, not '{text}'.", remedies=[]) from None


def change(values: Values, key: str, how: str, texts: Sequence[str], name: str = "", core: int | None = None) -> None:
    """`how` is set, or for a list add, remove or toggle. `name` is that of an entry in a table."""
    if key not in FIELDS:
        raise Error.BAD_SETTING(f"There is no choice '{key}'.", remedies=[])
    scope = _scope(values, core, key)
    kind = FIELDS[key].form.kind
    texts = [text.strip() for text in texts if text.strip()]
    now = scope.get(key, values.get(key))
    if kind is list:
        old = as_texts(now)
        new = [one for one in texts if how in ("set", "add") or (how == "toggle" and one not in old)]
        _put(scope, key, list(dict.fromkeys([one for one in old if how != "set" and one not in texts] + new)))
    elif kind is dict:
        if not name.strip():
            raise Error.BAD_SETTING("Give it a name.", remedies=[])
        _put(table := as_table(values, now), name.strip(), texts if key in ("lump", "taxon_group") else "".join(texts))
        _put(scope, key, table)
    else:
        _put(scope, key, _parsed(key, "".join(texts)))
    if key == "variable":  # what was said of a variable that has gone would be refused
        for one, said in ((one, said) for one in (values, *values["cores"]) for said in ("label", "unit", "today")):
            if isinstance(table := one.get(said, {}), dict):
                _put(one, said, {name: text for name, text in table.items() if name in values.get(key, ())})


def apply_remedy(values: Values, remedy: Mapping[str, Any], core: int | None) -> None:
    for key, value in remedy.items():
        how = "add" if key in FIELDS and FIELDS[key].form.kind is list and key != "variable" else "set"
        change(values, key, how, [str(one) for one in as_list(value)], core=core)


def give_role(values: Values, column: str, role: str, core: int | None) -> None:
    """A column has one role."""
    for key in ROLES if core is None else CORE_ROLES:
        if FIELDS[key].form.kind is list:
            change(values, key, "add" if key == role else "remove", [column], core=core)
        elif key == role or _scope(values, core, key).get(key) == column:
            change(values, key, "set", ([column] if key == role else []), core=core)


def match(values: Values, folder: Path, taxon: str, target: str | None) -> None:
    """None leaves it to the automatic match. The rows of a file of matches move into the study."""
    given, table = values.get("matches"), dict[str, str]()
    for pair in read_matches(folder / given if isinstance(given, str) else given):
        if pair.is_edited and table.setdefault(pair.old, pair.new) != pair.new:
            raise Error.BAD_SYNONYMS(f"it matches '{pair.old}' differently in two cores, so edit it there.", given, [])
    table.pop(taxon, None)
    _put(values, "matches", table | ({} if target is None else {taxon: target.strip()}))


def add_file(values: Values, key: str, paths: list[str], core: int | None) -> None:
    if key == "cores":
        for path in paths:
            taken = {VALIDATION, *(one.get("name", Path(one["file"]).stem).casefold() for one in values["cores"])}
            names = (Path(path).stem + (f" {n}" if n > 1 else "") for n in range(1, len(taken) + 2))
            values["cores"].append({"name": next(one for one in names if one.casefold() not in taken), "file": path})
    else:  # a Bacon run comes with its summary
        _scope(values, core, key)[key] = max(paths, key=lambda path: path.endswith(".out"))


def remove_file(values: Values, key: str, core: int | None) -> None:
    """From the study. The file itself stays."""
    scope = _scope(values, core, "file" if key == "cores" else key)
    if key == "cores":
        values["cores"].remove(scope)
    else:
        scope.pop(key, None)
