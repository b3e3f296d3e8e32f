"""A study's values as written, and the parts of it that can have choices of their own.

A part is named "" for the whole study, "taxa", "climate", "core:NAME" or "variant:NAME". A name, unlike a position,
still means the same part when another tab has changed the study.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from paleoflow._codes import Error
from paleoflow._methods.registry import title_of
from paleoflow._notices import Notice
from paleoflow._study.options import OF_CLIMATE, OPTIONS, Reading
from paleoflow._study.values import as_list, as_texts, is_mapping
from paleoflow._verbs.study_file import FILES
from paleoflow._verbs.variants import CHANGEABLE

Values = dict[str, Any]
_OF_A_TABLE = {"taxa": set(Reading.model_fields) - {"sheet", "climate_sheet"}, "climate": set(OF_CLIMATE)}
_PARTS = ("command", "out", "cores", "taxa_reading", "climate_reading")
_LABELS = {"file": "Table", "name": "Name"}


def core_name(core: Values) -> str:
    return str(core.get("name", Path(str(core.get("file"))).stem))


def scopes(values: Values) -> dict[str, Values]:
    each = {"": values} | {name: values.get(f"{name}_reading") for name in _OF_A_TABLE}
    each |= {f"core:{core_name(one)}": one for one in values["cores"]}
    each |= (
        {f"variant:{name}": own for name, own in values["variant"].items()} if is_mapping(values.get("variant")) else {}
    )
    return {name: own for name, own in each.items() if isinstance(own, dict)}


def owner(scope: str, key: str) -> str:
    """The scope, if it can have this setting for itself, and else the whole study."""
    kind = scope.partition(":")[0]
    is_its_own = (
        key in _LABELS or (key in OPTIONS and OPTIONS[key].of_a_core)
        if kind == "core"
        else key in _OF_A_TABLE.get(kind, CHANGEABLE)
    )
    return scope if is_its_own else ""


def table_of(values: Values, scope: str) -> Values:
    """To change it."""
    if scope in _OF_A_TABLE:
        return values.setdefault(f"{scope}_reading", {})
    if scope not in scopes(values):
        raise Error.BAD_SETTING(f"'{scope.partition(':')[2]}' is no longer in the study.", remedies=[])
    return scopes(values)[scope]


def title_of_scope(scope: str) -> str:
    return {"taxa": "Modern taxa", "climate": "Modern climate"}.get(scope, scope.partition(":")[2])


class Choice(NamedTuple):
    """The least that can be dropped: a setting, or one `part` of its list or table."""

    scope: str
    key: str
    part: str | None
    value: str

    @property
    def said(self) -> str:
        label = OPTIONS[self.key].label if self.key in OPTIONS else _LABELS.get(self.key, self.key)
        return f"{label}: {' = '.join(dict.fromkeys(filter(None, [self.part, self.value]))) or 'none'}"[:120]

    def __str__(self) -> str:
        return self.said + (f" ({title_of_scope(self.scope)})" if self.scope else "")


def _said(key: str, value: Any) -> str:
    if key == "model":
        return title_of(str(value))
    text = "" if is_mapping(value) else ", ".join(as_texts(value))
    return Path(text).name if key in (*FILES, "file") else text


def choices_in(values: Values) -> Iterator[Choice]:
    for scope, table in scopes(values).items():
        for key, value in ((key, value) for key, value in table.items() if key not in _PARTS and key != "name"):
            if is_mapping(value):
                yield from (Choice(scope, key, name, _said("", one)) for name, one in value.items())
            elif isinstance(value, list) and key in OPTIONS and OPTIONS[key].form.kind is list:
                yield from (Choice(scope, key, one, "") for one in as_texts(value))
            else:
                yield Choice(scope, key, None, _said(key, value))


def drop(values: Values, scope: str, key: str, part: str | None) -> None:
    """From the study. Any file stays, and what has gone already is no fault."""
    if key not in (table := scopes(values).get(scope, {})):
        return
    if key == "file":
        values["cores"].remove(table)
        return
    if part is not None and isinstance(table[key], dict):
        table[key].pop(part, None)
    elif part is not None:
        table[key] = [one for one in as_list(table[key]) if as_texts([one]) != [part]]
    if part is None or not (table[key] or (scope and key in values)):
        del table[key]


def suspects(choices: list[Choice], fault: Notice) -> list[Choice]:
    """Those that a fault speaks of: by their settings, their values, or best of all by both."""
    keys = {
        *re.findall(r"[`'](\w+)[`'=]", fault.text),
        fault.place.file,
        *(key for one in fault.remedies for key in one),
    }
    choices = [one for one in choices if one.key not in ("taxa", "climate", "file")]
    if "variant" in keys:
        return [one for one in choices if (one.key, one.part) == ("variant", fault.place.run)]

    def is_named(one: Choice) -> bool:
        texts = [one.part, one.value, *re.split(r"[,;|] ", one.value)]
        is_its_file = one.key in FILES and one.value == Path(fault.place.file or "/").name != ""
        return is_its_file or any(f"'{text}'" in fault.text for text in texts if text)

    keyed = [one for one in choices if one.key in keys]
    return list(filter(is_named, keyed)) or keyed or list(filter(is_named, choices))
