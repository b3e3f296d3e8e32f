"""Runs of earlier releases, brought to today's form as they are opened. Their files are not changed.

No other code asks which release made a run. Its stored numbers stay, and what it lacks is filled in from what it has.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from paleo_core.analogues import shares
from paleo_core.checks.forms import LEAST_ALIKE
from paleo_core.classical import optima
from paleo_core.model import Array, Arrays
from paleoflow._codes import Doubt, Note
from paleoflow._inputs.bounds import parse_bounds
from paleoflow._inputs.limits import with_limits
from paleoflow._methods.registry import DEFAULT_MEMBERS, MODELS, STACK, versions_of
from paleoflow._notices import Notice
from paleoflow._store.data import labels, whole_shares
from paleoflow._store.runs import is_outdated, settings_of, summary_of
from paleoflow._store.schema import ABOVE, BELOW, FAST_FORM, FORMAT_VERSION, ORDINARY, VALIDATION, Groups, Summary
from paleoflow._store.text_files import plain
from paleoflow._study.settings import Settings

_FIVE_MEMBERS = ("gp", "trees", "curves", "neighbours", "trend")  # the default of the stack's first two versions
_OF_EVERY_CORE = ("diagram", "curve", "change", "today", "names", "analogues", "range", "trust")
_MAKE_AGAIN = "It should be made again: run the same command with `overwrite`."


def _as_notice(text: str) -> Notice:
    """Of a warning that was stored as text alone."""
    code = Doubt.NOT_CONVERGED if "The chains have not converged" in text else Doubt.EARLIER_WARNING
    return code(text, run=VALIDATION if text.startswith("From the validation: ") else None)


def _notices(summary: Summary) -> list[Notice]:
    """Their texts named flags, where today's name settings."""
    warnings, notes = summary.pop("warnings"), summary.pop("notes")
    if "notices" in summary:
        notices = list(map(Notice.from_dict, summary["notices"]))
    else:
        notices = list(dict.fromkeys([*map(_as_notice, warnings), *map(Note.EARLIER_NOTE, notes)]))
    flag = re.compile(r"(?<![^ (])--([a-z][a-z-]+)")
    return [replace(one, text=flag.sub(lambda found: f"`{found[1].replace('-', '_')}`", one.text)) for one in notices]


def _faults(groups: Groups, summary: Summary, bounds: list[str]) -> Iterator[str]:
    """What the release that made a reconstruction got wrong in it."""
    result, is_smoothed = groups["reconstruction"], summary["smoothed_along"]
    if "variables" not in summary:
        wrong = "the smoothed bands, and any mean of several samples," if is_smoothed else "means of several samples"
        yield f"took the samples' errors as independent. So {wrong} are far too certain"
    elif "smoothing" not in summary and is_smoothed:
        yield "smoothed it in a way that can change with the seed"
    if "smoothing" not in summary and "classical" in groups and groups["data"].sizes["unmatched"]:
        yield "let taxa that the training set lacks move the classical estimates"
    known = np.array([result[name].values for name in ("training_lower", "training_upper")])
    (low, high), _ = with_limits(list(result["variable"].values), known, _no_bounds(result), bounds, {})
    if (result["lower"].values < low).any() or (result["upper"].values > high).any():
        yield "gave it values that the variable cannot have"


def _no_bounds(group: xr.Dataset) -> Array:
    return np.full((2, group.sizes["variable"]), np.inf) * [[-1], [1]]


def _fill(group: xr.Dataset, /, **arrays: Any) -> xr.Dataset:
    return group.assign({name: array for name, array in arrays.items() if name not in group.variables})


def _training_summary(summary: Summary, bounds: list[str]) -> None:
    """That of a validation, or the part of it that a reconstruction repeats."""
    first = next(iter(summary["variables"].values()))
    held = {"adequacy": "adequacy" in summary, "stack": summary.get("members"), "worth": "ordination" in first}
    held |= {name: name in first for name in ("spatial", "components", "outliers", "trials")}
    summary["analyses"] = ["skill", "intervals", "chains", *filter(held.get, held)]
    summary.update({"members": [], "count_sums": None, "sources": {}} | summary)
    unknown = {"rhat_max": None, "ess_min": None, "pareto_k_limit": 0.7, "stacked_chains": 0, "refitted_sites": 0}
    summary["diagnostics"] = unknown | summary.get("diagnostics", {})
    given = {name: [None if np.isinf(end) else end for end in ends] for name, *ends in map(parse_bounds, bounds)}
    for name, found in summary["variables"].items():
        found["bounds"] = given.get(name, [None, None])
        if trials := found.setdefault("trials", None):
            trials.setdefault("regions", None)
        if space := found.setdefault("spatial", None):  # the model's own fast form came later
            space["judged_on"] = [FAST_FORM] if FAST_FORM in space["rmsep"] else list(space["rmsep"])


def _parts(name: str, values: Array) -> Arrays:
    """Format 1 kept several arrays of a fit side by side in one."""
    match name:
        case "process":
            return {"power": np.array([0.3, 0.7]), "noise": values[0], "weight": values[1]}
        case "nodes":
            return dict(zip(("feature", "below", "above"), values.T, strict=True))
        case "by_taxon":
            return {"centre": values[:, 0], "optimum": values[:, 1], "slopes": values[:, 2:6], "axes": values[:, 6:]}
    return {{"values": "value", "firsts": "root"}.get(name, name): values}


def _validation(groups: Groups, summary: Summary, bounds: list[str], version: int) -> list[Notice]:
    """Returns a note of any limits that its variables now have unasked."""
    _training_summary(summary, bounds)
    if MODELS[summary["model"]].can.counts:
        summary["analyses"].append("responses")
    if "trials" in groups:
        unknown = groups["trials"]["mean"] * np.nan
        groups["trials"] = _fill(groups["trials"], analogue_distance=unknown, sd=unknown)
    data = groups["data"]
    taxa, (low, high) = data["taxon"].values, _no_bounds(data)
    data = _fill(data, group=("site", np.arange(data.sizes["site"])))
    data = _fill(data, lower_bound=("variable", low), upper_bound=("variable", high))
    if "fitted_as" not in data:
        means = ("table_taxon", shares(data["counts"].values).mean(axis=0))
        data = data.assign(table_taxon=taxa, fitted_as=("table_taxon", taxa), table_share=means)
    stored = np.array([data["lower_bound"].values, data["upper_bound"].values])
    (low, high), notes = with_limits(list(data["variable"].values), data["observed"].values, stored, bounds, {})
    groups["data"] = data.assign(lower_bound=("variable", low), upper_bound=("variable", high))
    for key, array in groups["fit"].items() if version == 1 and "fit" in groups else ():
        prefix, dot, name = key.rpartition(".")
        parts = {prefix + dot + part: values for part, values in _parts(name, array.values).items()}
        named = {part: ([f"{part}_{axis}" for axis in range(one.ndim)], one) for part, one in parts.items()}
        groups["fit"] = _fill(groups["fit"], **named)
    return notes


def _own_names(data: xr.Dataset) -> xr.Dataset:
    """Format 1 kept a core only under the training set's names."""
    whole, taxa, unmatched = whole_shares(data), list(data["taxon"].values), list(data["unmatched"].values)
    totals = data["counts"].values.sum(axis=1, keepdims=True) / whole[:, : len(taxa)].sum(axis=1, keepdims=True)
    blank, matched = [""] * len(whole.T), taxa + [""] * len(unmatched)
    texts = {"match": matched, "counted_as": matched, "reason": blank, "candidates": blank, "taxon_group": blank}
    return data.assign({name: ("core_taxon", labels(values)) for name, values in texts.items()}).assign(
        core_taxon=labels(taxa + unmatched),
        core_share=(("sample", "core_taxon"), whole),
        core_value=(("sample", "core_taxon"), (whole * totals).round(6), {"kind": "counts"}),
        in_sum=("core_taxon", np.ones(len(blank), bool)),
    )


def _reconstruction(groups: Groups, summary: Summary, bounds: list[str]) -> None:
    _training_summary(training := summary["validation"], bounds)
    result, dims = groups["reconstruction"], ("sample", "variable")
    low, high, draws = result["training_lower"], result["training_upper"], result["draws"]
    case = xr.where(result["outside_range"], xr.where(result["median"] < low, BELOW, ABOVE), ORDINARY)
    groups["reconstruction"] = result = _fill(
        result,
        case=(dims, labels(case.values)),
        probability_beyond=((draws < low) | (draws > high)).mean("draw"),
        counting_share=(dims, np.full(case.shape, np.nan)),
        nearest_site=(("sample", "rank"), result["analogue"].values[:, None]),
        nearest_climate=(("sample", "rank", "variable"), np.full(case.shape, np.nan)[:, None]),
    )
    if "core_share" not in groups["data"]:
        groups["data"] = _own_names(groups["data"])
    if "taxa" not in groups:  # the diagram orders its taxa by their optima, so the core's own must serve
        with np.errstate(invalid="ignore"):
            optimum = optima(whole_shares(groups["data"]), result["median"].values)
        optimum[groups["data"].sizes["taxon"] :] = np.nan
        groups["taxa"] = xr.Dataset(
            {"optimum": (("taxon", "variable"), optimum), "training_max": ("taxon", np.zeros(len(optimum)))}
        )
    first, flagged = next(iter(summary.get("variables", {"": {}}).values())), summary["flagged"]
    held = {name: name in groups for name in ("periods", "members", "classical", "ordination")}
    held |= {name: name in first for name in ("uncertainty", "cases", "significance")}
    held |= {"ages": "by_age" in groups, "coverage": "taxon_coverage" in summary, "zones": "zonation" in summary}
    summary["analyses"] = [*_OF_EVERY_CORE, *filter(held.get, held)]
    flagged.pop("near_edge", None)
    flagged.setdefault("beyond_range", flagged["outside_range"])
    flagged.setdefault("many_unmatched", 0)
    usual: Summary = {"age_models": None, "periods": [], "percentage_sums": None, "count_sums": None}
    usual["alone"] = summary["model"] == STACK and summary.get("as_a_whole") is False
    summary.update(usual | {"sources": {}, "variables": {name: {} for name in training["variables"]}} | summary)
    for name, found in summary["variables"].items():
        found.update({"today": None, "skill": None, "bounds": training["variables"][name]["bounds"]} | found)
        if "predictor" in (test := found.get("significance", {})):  # no test of an unlike curve counts
            test.update(
                form=test.get("form"), p=test["p"] if (test["correlation_with_run"] or 0) >= LEAST_ALIKE else None
            )


def _in_todays_form(attributes: dict[str, Any], groups: Groups, summary: Summary) -> list[Notice]:
    """Changes all three, and returns the run's notices."""
    settings, notices = Settings.model_validate_json(attributes["settings"]), _notices(summary)
    kind, bounds = attributes["kind"], settings.bounds or []
    methods = [*versions_of(settings), *{STACK}.intersection(row["method"] for row in summary.get("methods", ()))]
    versions = dict.fromkeys(methods, 1) | json.loads(attributes.get("method_versions", "{}"))
    attributes |= {
        "method_versions": json.dumps(versions),
        "surroundings_hash": attributes.get("surroundings_hash", ""),
    }
    if kind == VALIDATION:
        notices += _validation(groups, summary, bounds, attributes["format_version"])
    elif kind == "reconstruction":
        faults = list(_faults(groups, summary, bounds))
        notices[:0] = (
            Doubt.MENDED_SINCE(f"An earlier paleoflow made this, and {one}. {_MAKE_AGAIN}") for one in faults
        )
        _reconstruction(groups, summary, bounds)
    elif kind == "sweep":
        summary["settings"] = [{"converged": True, "sites_with_failed_weights": 0} | row for row in summary["settings"]]
    return notices


def migrated(tree: xr.DataTree) -> xr.DataTree:
    if tree.attrs["format_version"] < FORMAT_VERSION:
        attributes, summary = dict(tree.attrs), summary_of(tree)
        groups = {name: group.to_dataset() for name, group in tree.children.items()}
        summary["notices"] = [one.as_dict() for one in _in_todays_form(attributes, groups, summary)]
        attributes["summary"] = json.dumps(plain(summary))
        tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes)} | groups)
    if is_outdated(tree):
        text = f"An earlier version of the stack made this run, and could be far wrong on real cores. {_MAKE_AGAIN}"
        summary = summary_of(tree)
        summary["notices"].insert(0, Doubt.MENDED_SINCE(text).as_dict())
        tree.attrs["summary"] = json.dumps(summary)
    return tree


def todays_settings(tree: xr.DataTree) -> Settings:
    """The settings that a run's call has today, where it took the stack's default members."""
    stored = settings_of(tree)
    if not set(_FIVE_MEMBERS) <= set(members := stored.members or []):
        return stored
    each = (DEFAULT_MEMBERS if name in _FIVE_MEMBERS else [name] for name in members)
    return stored.but(members=list(dict.fromkeys(chain(*each))))
