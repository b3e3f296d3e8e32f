"""What each control does to a study's values."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any

from paleoflow._app.folder import folder_name, unused_name
from paleoflow._app.scopes import Values, core_name, owner, scopes, table_of
from paleoflow._codes import Error
from paleoflow._inputs.curves import CALENDAR, TITLES
from paleoflow._inputs.periods import span_in_years_bp
from paleoflow._methods.registry import STACK, model_named, models_that, title_of
from paleoflow._names.given import read_matches
from paleoflow._study.options import Study, options_of
from paleoflow._study.values import Form, as_groups, as_list, as_pairs, as_texts
from paleoflow._verbs.cores import check_folder_names
from paleoflow._verbs.help import help_of
from paleoflow._verbs.variants import OF_A_METHOD, spelled_out

# The settings that have a control. Files are added in another way.
FIELDS = {
    name: option._replace(help=help_of(name, "infer"))
    for name, option in options_of("infer").items()
    if name in Study.model_fields and option.form.kind is not PathLike
}
FIELDS["model"] = FIELDS["model"]._replace(
    choices={name: title_of(name) for name in models_that(lambda can: can.offered)},
    help="",
    blank="Stack (the default)",
)
FIELDS["location"] = FIELDS["location"]._replace(form=Form(str, ""))  # the app sets a core's own, which needs no name
FIELDS["curve"] = FIELDS["curve"]._replace(
    choices=TITLES | {CALENDAR: "None: they are calendar ages"},
    help="Marine dates take Marine20, and southern ones SHCal20.",
)
ROLES = {"keep": "Taxon", "ignore": "Not used", "id_column": "Sample name", "total_column": "Count sum"}
CORE_ROLES = ROLES | {"depth_column": "Depth", "age_column": "Age"}


def as_table(values: Values, value: Any) -> dict[str, Any]:
    """A value that has no name is for the first variable."""
    first = next(iter(as_list(values.get("variable"))), "")
    return {name or first: one for name, one in as_pairs(value)}


def value_in(values: Values, scope: str, key: str) -> Any:
    """Its own, or else the study's."""
    own = scopes(values).get(owner(scope, key), {})
    return own.get(key, None if key in OF_A_METHOD and "model" in own else values.get(key))


def _put(values: Values, scope: str, key: str, value: Any) -> None:
    table = table_of(values, scope := owner(scope, key))
    if not (value is None or value in ("", [], {})):
        table[key] = value
        return
    table.pop(key, None)
    if not scope or key not in values or key in ("total", *OF_A_METHOD):
        return
    if scope.startswith("variant:"):
        table[key] = "" if value is None else value
        return
    # The study's value would show through. So that passes to each of the other parts that it held for.
    for other in [*(name for name in scopes(values) if name.startswith("core:")), "taxa", "climate"]:
        if other != scope and owner(other, key):
            table_of(values, other).setdefault(key, deepcopy(values[key]))
    del values[key]


def _parsed(key: str, text: str) -> Any:
    kind = int if key == "folds" and text.isdecimal() else FIELDS[key].form.kind
    if kind is bool or not text:
        return text != "False" if text else None
    try:
        return kind(text.replace(",", ".").replace("−", "-")) if kind in (int, float) else text
    except ValueError:
        number = "a whole number" if kind is int else "a number"
        raise Error.BAD_SETTING(f"{FIELDS[key].label} must be {number}, not '{text}'.", remedies=[]) from None


def change_method(values: Values, model: str, finished: str | None) -> None:
    """A method that has `finished` results stays, as a variant."""
    model, variants = model_named(model or STACK), values.setdefault("variant", {})
    if model == (old := model_named(values.get("model", STACK))):
        return
    own = {"model": old} | {key: values.pop(key) for key in OF_A_METHOD if key in values}
    if finished == old and own not in variants.values():
        variants[unused_name(title_of(old), variants)] = own
    _put(values, "", "model", None if model == STACK else model)


def change(values: Values, key: str, how: str, texts: Sequence[str], name: str = "", scope: str = "") -> None:
    """`how` is set, or for a list add or remove. `name` is that of an entry in a table."""
    if key not in FIELDS:
        raise Error.BAD_SETTING(f"There is no choice '{key}'.", remedies=[])
    table_of(values, scope)
    kind, texts, name = FIELDS[key].form.kind, [text.strip() for text in texts if text.strip()], name.strip()
    now = value_in(values, scope, key)
    for text in texts if key in ("period", "baseline") and how != "remove" else ():
        span_in_years_bp(text, key)
    if kind is list:
        kept = [one for one in as_texts(now) if how != "set" and (how == "add" or one not in texts)]
        _put(values, scope, key, list(dict.fromkeys(kept + (texts if how != "remove" else []))))
    elif kind is dict:
        if not name:
            raise Error.BAD_SETTING("Give it a name.", remedies=[])
        table: Values = as_table(values, now)
        table[name] = "".join(texts)
        if key in ("lump", "taxon_group") and texts:  # more taxa under a name join those that it has
            table[name] = list(dict.fromkeys([*as_groups(now).get(name, ()), *texts]))
        _put(values, scope, key, {name: one for name, one in table.items() if one != ""})
    else:
        _put(values, scope, key, _parsed(key, "".join(texts)))
    if key == "variable":  # what was said of a variable that has gone would be refused
        for one, said in ((one, said) for one in (values, *values["cores"]) for said in ("label", "unit", "today")):
            if isinstance(one.get(said), dict):
                one[said] = {name: text for name, text in one[said].items() if name in values.get(key, ())}


def apply_remedy(values: Values, remedy: Mapping[str, Any], scope: str) -> None:
    for key, value in remedy.items():
        how = "add" if key in FIELDS and FIELDS[key].form.kind is list and key != "variable" else "set"
        change(values, key, how, [str(one) for one in as_list(value)], scope=scope)


def give_role(values: Values, column: str, role: str, scope: str) -> None:
    """A column has one role."""
    for key in ROLES if scope == "taxa" else CORE_ROLES:
        if FIELDS[key].form.kind is list:
            if key == role or column in as_texts(value_in(values, scope, key)):
                change(values, key, "add" if key == role else "remove", [column], scope=scope)
        elif key == role or value_in(values, scope, key) == column:
            change(values, key, "set", ([column] if key == role else []), scope=scope)


def edited_matches(given: Any) -> dict[str, str]:
    table = dict[str, str]()
    for pair in read_matches(given):
        if pair.is_edited and table.setdefault(pair.old, pair.new) != pair.new:
            cause = f"it matches '{pair.old}' differently in two cores, so edit it there."
            raise Error.BAD_SYNONYMS(cause, pair.place.file, [])
    return table


def match(values: Values, folder: Path, targets: Mapping[str, str | None], scope: str = "") -> None:
    """None leaves a taxon to the automatic match. The rows of a file of matches move into the study."""
    given = (table := table_of(values, scope)).pop("matches", None)
    whole = edited_matches(folder / given if isinstance(given, str) else given) | dict(targets)
    table["matches"] = {taxon: target.strip() for taxon, target in whole.items() if target is not None}


def add_variant(values: Values, name: str, model: str) -> None:
    """Without a `model`, it has the study's."""
    if not (name := name.strip() or title_of(model)):
        raise Error.BAD_SETTING("Give the variant a name, or a method.", remedies=[])
    variants = values.setdefault("variant", {})
    variants[unused_name(folder_name(name), variants)] = {"model": model} if model else {}


def add_usual(values: Values) -> None:
    for name, own in spelled_out({"usual": {"model": "usual"}}, model_named(values.get("model", STACK)), {}).items():
        if own not in values.get("variant", {}).values():
            add_variant(values, name, own["model"])


def rename_core(values: Values, scope: str, name: str) -> None:
    core = table_of(values, scope)
    old, new = core_name(core), folder_name(name)
    check_folder_names([(new if one is core else core_name(one), None) for one in values["cores"]], has_variants=True)
    core["name"] = new
    for table in (values.get(key) for key in ("location", "rename", "colour")):
        if isinstance(table, dict) and old in table:
            table[new] = table.pop(old)
