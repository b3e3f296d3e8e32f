"""What each control does to a study's values."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from paleo_core.analogues import DISTANCES
from paleo_core.classical import DESHRINKING, TRANSFORMS
from paleoflow._app.folder import Values
from paleoflow._codes import Error
from paleoflow._help import MEANINGS
from paleoflow._names.given import read_matches
from paleoflow._predictors.registry import STACK, models_that
from paleoflow._store.drawing import CHOICES
from paleoflow._store.schema import VALIDATION
from paleoflow._verbs.study_file import OF_A_CORE


class Field(NamedTuple):
    label: str
    kind: type = str  # or int, float, bool, list or dict
    choices: Mapping[str, str] | Sequence[str] = ()
    blank: str = ""  # what it means to give none
    help: str = ""  # in place of the flag's


_KINDS = ("counts", "percentages", "proportions", "per-mille")
_AGE_UNITS = {
    "bp": "Years before 1950",
    "ka": "Thousands of years before 1950",
    "ad": "Years AD",
    "b2k": "Years before 2000",
}
_MODELS = [name for name in models_that(lambda can: can.offered) if name != STACK]
FIELDS = {
    "variable": Field("Variables", list, help="One or more columns of the climate table."),
    "sheet": Field("Sheet"),
    "climate_sheet": Field("Sheet"),
    "core_sheet": Field("Sheet"),
    "kind": Field("The values are", str, _KINDS, "As found", "Give counts if you have them."),
    "total": Field("Count sum", float, help="For percentages: how many were counted in a sample."),
    "taxa_in": Field("Taxa are in", str, ("columns", "rows"), "As found", " "),
    "header_row": Field("Row of headings", int, blank="As found", help=" "),
    "decimal": Field("Decimal mark", str, ("point", "comma"), "As found", " "),
    "encoding": Field("Encoding"),
    "delimiter": Field("Separator"),
    "id_column": Field("Column of sample names"),
    "total_column": Field("Column of count sums"),
    "depth_column": Field("Column of depths"),
    "age_column": Field("Column of ages"),
    "ignore": Field("Set aside", list),
    "keep": Field("Keep as a taxon", list),
    "zero": Field("Read as zero", list),
    "missing": Field("Read as missing", list),
    "repeated": Field("Repeats", str, ("sum", "separate")),
    "min_sum": Field("Least count sum", float),
    "age_unit": Field("Unit of the ages", str, _AGE_UNITS, "As the table says", " "),
    "core_column": Field("Column of core names", help="If this table holds several cores."),
    "lump": Field("Lumps", dict),
    "in_sum": Field("Keep in the sum", list),
    "out_of_sum": Field("Leave out of the sum", list),
    "drop_site": Field("Sites left out", list, help="Click a site, or give its name."),
    "where": Field("Keep only sites where", list, help="A condition on a column, such as depth<20."),
    "within": Field("Keep only a region", blank="west, south, east, north", help="In degrees. Or drag on the map."),
    "model": Field(
        "Method", str, _MODELS, "stack (recommended)", "The stack blends four methods, and usually predicts best."
    ),
    "components": Field("Components", int, help="The report tests how many help."),
    "analogues": Field("Analogues", int, help="How many nearest sites to use."),
    "distance": Field("Distance", str, list(DISTANCES), "The usual one", "How the nearest sites are found."),
    "deshrinking": Field("Deshrinking", str, list(DESHRINKING), "The usual one", "How averages are stretched back."),
    "transform": Field("Transform", str, list(TRANSFORMS), "The usual one", "Whether to take square roots."),
    "folds": Field(
        "Folds", str, blank="The method's own", help="How sites are held out: a number, a column, each or spatial."
    ),
    "groups": Field("Groups of sites", blank="None"),
    "bounds": Field("Limits of a variable", list, help="Such as GDD5=0: for one that cannot be negative."),
    "seed": Field("Seed", int, blank="0", help="The same seed gives the same numbers."),
    "period": Field("Periods", list, help="Spans to average and compare, such as 0:2000."),
    "smooth": Field(
        "Smooth the curve",
        bool,
        {"True": "Yes", "False": "No"},
        "If the core is dated, and the method is the stack",
        "Each sample's own estimate is kept beside it.",
    ),
    "classical": Field("Add WA, WA-PLS and MAT", bool, help="Their estimates go in the tables."),
    "alone": Field("The samples are not from one core", bool, help="Then they are not smoothed."),
    "today": Field("Today's value", dict, help="At the core's site. It corrects the core, and gives anomalies."),
    "label": Field("Name in figures", dict, help=" "),
    "unit": Field("Unit", dict, help=" "),
    "baseline": Field("Baseline", blank="The span that most cores share", help="In years BP, such as 0:2000."),
    "location": Field("Place", blank="latitude, longitude", help="In degrees, for the maps."),
    "style": Field("Style", str, CHOICES["style"], "Automatic", " "),
    "exaggerate": Field("Exaggeration", float, blank="None", help="A paler copy, this many times as large."),
    "zones": Field("Zones", int, blank="By the broken stick", help="0 leaves them out."),
    "axis": Field("Main axis", str, CHOICES["axis"], "Automatic", " "),
    "second_axis": Field("Second axis", str, CHOICES["second_axis"], "Automatic", " "),
    "oldest": Field("Oldest end of the curve", str, CHOICES["oldest"], "Automatic", " "),
    "diagram_size": Field("Size of the diagram", blank="Automatic", help="Width and height in mm, such as 180x120."),
    "size": Field("Size of the curve", blank="Automatic", help="Width and height in mm, such as 90x60."),
    "show_taxon": Field("Taxa to show", list, help="In this order. Without any, the main ones."),
    "rename": Field("Names", dict),
    "colour": Field("Colour", dict, help=" "),
    "taxon_group": Field("Groups of taxa", dict),
}
FIELDS = {key: one._replace(help=(one.help or MEANINGS[key]).strip()) for key, one in FIELDS.items()}
ROLES = {"keep": "Taxon", "ignore": "Not used", "id_column": "Sample name", "total_column": "Count sum"}
CORE_ROLES = ROLES | {"depth_column": "Depth", "age_column": "Age"}


def as_list(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list) else [value]


def as_table(values: Values, value: Any) -> dict[str, Any]:
    """From any form that NAME=TEXT may have. A bare text is for the first variable."""
    if isinstance(value, dict):
        return dict(value)
    first, texts = next(iter(as_list(values.get("variable"))), ""), map(str, as_list(value))
    return dict(text.partition("=")[::2] if "=" in text else (first, text) for text in texts)


def _scope(values: Values, core: int | None, key: str) -> Values:
    if core is not None and not 0 <= core < len(values["cores"]):
        raise Error.BAD_SETTING("That core is no longer in the study.", remedies=[])
    return values if core is None or key not in OF_A_CORE else values["cores"][core]


def _put(scope: Values, key: str, value: Any) -> None:
    if value is None or value in ("", [], {}):
        scope.pop(key, None)
    else:
        scope[key] = value


def _parsed(key: str, text: str) -> Any:
    kind = int if key == "folds" and text.isdecimal() else FIELDS[key].kind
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
    scope, kind, texts = _scope(values, core, key), FIELDS[key].kind, [text.strip() for text in texts if text.strip()]
    now = scope.get(key, values.get(key))
    if kind is list:
        old = [":".join(map(str, one)) if isinstance(one, list) else str(one) for one in as_list(now)]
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
        how = "add" if key in FIELDS and FIELDS[key].kind is list and key != "variable" else "set"
        change(values, key, how, [str(one) for one in as_list(value)], core=core)


def give_role(values: Values, column: str, role: str, core: int | None) -> None:
    """A column has one role."""
    for key in ROLES if core is None else CORE_ROLES:
        if FIELDS[key].kind is list:
            change(values, key, "add" if key == role else "remove", [column], core=core)
        elif key == role or _scope(values, core, key).get(key) == column:
            change(values, key, "set", [column] * (key == role), core=core)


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
            names = (Path(path).stem + f" {n}" * (n > 1) for n in range(1, len(taken) + 2))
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
