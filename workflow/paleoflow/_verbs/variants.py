"""A study's variants: what each may change, and the study that it then is."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from paleoflow._codes import Error
from paleoflow._methods.registry import model_named, title_of
from paleoflow._names.given import Overruled
from paleoflow._notices import PaleoflowError, listed
from paleoflow._sets.credit import chosen_beside
from paleoflow._store.schema import VARIANTS
from paleoflow._study.options import OPTIONS, ClassicalOptions, Modelling, Naming, Selection, Study, parse_options
from paleoflow._study.values import as_list, is_mapping
from paleoflow._tables.files import Files, name_of
from paleoflow._verbs.read_inputs import AsRead, kept_in, read_inputs
from paleoflow._verbs.study_file import FILES

SITES = "sites"
USUAL = ("wa", "wapls", "mat")
OF_A_METHOD = ("model", "member", "config", "engine", "tree", "trials", *ClassicalOptions.model_fields)
_OF_SITES = ("taxa", "climate", "min_occurrences", "min_abundance", *Selection.model_fields)
CHANGEABLE = (*Modelling.model_fields, *_OF_SITES, *Naming.model_fields, "smooth", "raw")


@contextmanager
def in_variant(name: str) -> Iterator[None]:
    try:
        yield
    except PaleoflowError as error:
        notice = replace(error.notice, text=f"In the variant '{name}': {error}", remedies=({"variant": None},))
        raise notice.in_run(name).as_error() from None


def other_sites(taxa: str | None, start: Path = Path()) -> dict[str, dict[str, Any]]:
    """The choices that `get` wrote beside the sites that it chose for a core. The path of those is from `start`."""
    folders = chosen_beside(str(start / (taxa or ""))).get("alternatives", ())
    each = {
        name: {key: (Path(taxa or "").parent / name / f"{key}.csv").as_posix() for key in ("taxa", "climate")}
        for name in folders
    }
    return {name.capitalize(): own for name, own in each.items() if (start / own["taxa"]).expanduser().is_file()}


def spelled_out(
    variants: dict[str, dict[str, Any]], main: str, sites: dict[str, dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    """With each that is only a method's code, `usual` or `sites` under its own name. `main` is the study's method."""
    found = {}
    for name, own in variants.items():
        if own != {"model": name}:
            found[name] = own
            continue
        if name.casefold() == SITES:
            if not sites:
                cause = (
                    "The variant 'sites' needs the tables that get wrote with `for_core`, in their folder, from a set "
                )
                raise Error.BAD_SETTING(cause + "that has other sites to offer.", remedies=[{"variant": None}])
            found |= sites
            continue
        with in_variant(name):
            models = [one for one in USUAL if one != main] if name.casefold() == "usual" else [model_named(name)]
        found |= {title_of(model): {"model": model} for model in models}
    return found


def _check_names(names: list[str]) -> None:
    for name in names:
        if not re.fullmatch(r'[^<>:"/\\|?*\x00-\x1f]{1,60}', name) or name != name.strip(". "):
            cause = f"A variant's results go in a folder of its name, which '{name}' cannot be. Give it up to 60 "
            raise Error.BAD_SETTING(cause + 'characters, without < > : " / \\ | ? * or a final full stop.', remedies=[])
        if [other.casefold() for other in names].count(name.casefold()) > 1:
            raise Error.BAD_SETTING(f"Two variants have the name '{name}'.", remedies=[])


def varied(study: Study, own: dict[str, Any]) -> Study:
    """Its own settings take the place of the study's, but its matches add to them. A method brings its own options."""
    for key in (key for key in own if key not in CHANGEABLE):
        raise Error.BAD_SETTING(f"it cannot change '{key}', but only {listed(CHANGEABLE, 50)}.")
    changes = parse_options("infer", {key: one for key, one in own.items() if one != ""}).given(Study)
    dropped = {"variant", *own, *(OF_A_METHOD if "model" in own else ())}
    if changes.get("matches") is not None:
        changes["matches"] = Overruled(study.matches, changes["matches"])
    kept = {key: one for key, one in study.given(Study).items() if key not in dropped}
    return Study.model_construct(**kept | changes)


def _shown(key: str, value: Any) -> str:
    if is_mapping(value):
        return ", ".join(f"{name} → {_shown('', one) or 'none'}" for name, one in value.items())
    return (
        "/".join(Path(name_of(value) or "a table").parts[-2 if key in ("taxa", "climate") else -1 :])
        if key in FILES
        else ", ".join(map(str, as_list(value)))
    )


class Variant(NamedTuple):
    own: dict[str, Any]
    inputs: AsRead

    @property
    def differs(self) -> str:
        """Other than in its method."""
        each = ((key, one) for key, one in self.own.items() if key != "model")
        return "; ".join(f"{OPTIONS[key].label}: {_shown(key, one) or 'none'}" for key, one in each)


def read_variants(study: Study, main: AsRead, files: Files) -> dict[str, Variant]:
    each, found = spelled_out(study.variant, main.predictor.settings.model, other_sites(name_of(study.taxa))), {}
    _check_names(list(each))
    settings = main.predictor.settings
    for name, own in each.items():
        if own == {"model": settings.model} and not study.given(Modelling).keys() & set(OF_A_METHOD) - {"model"}:
            continue  # it is the main result itself, for as long as the study has this method
        with in_variant(name):
            inputs = read_inputs(varied(study, own), kept_in(study.out, f"{VARIANTS}/{name}/"), files)
        found[name] = Variant(own, inputs)
    return found
