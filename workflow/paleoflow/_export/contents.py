"""What every export says of a run: its columns, its skill, and the words that go with them."""

import re
import unicodedata
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

from paleo_core.model import Array
from paleoflow._analyses.core.names import MANY_UNMATCHED
from paleoflow._analyses.core.trust import like_these
from paleoflow._analyses.showing import answered
from paleoflow._analyses.sites.skill import scores_of
from paleoflow._report.methods import methods_paragraph
from paleoflow._report.page import in_print
from paleoflow._store.presentation import credit_of, presentation_of, unit_of
from paleoflow._store.runs import chosen_variables, summary_of, training_summary, warnings_of
from paleoflow._store.schema import is_beyond

_ESTIMATES = {
    "median": "best estimate, the posterior median",
    "mean": "posterior mean",
    "sd": "posterior standard deviation",
    "lower": "lower end of the 95% highest posterior density region",
    "upper": "upper end of the 95% highest posterior density region",
}
_ERRORS = {
    "sd": "one standard deviation",
    "lower": "95% confidence interval lower bound",
    "upper": "95% confidence interval upper bound",
}
_FURTHER = {
    "probability_beyond": "probability that it lies outside the training climates",
    "anomaly": "best estimate, less the present value at the site",
}
_FLAGS = ("outside_range", "mostly_prior")
_RESERVED = ("sample", "site", "depth", "age", "zone", "draw", "analogue", "by")


class Export(NamedTuple):
    data: bytes
    blanks: list[str]


class Column(NamedTuple):
    name: str  # of letters, digits and underscores, which every format takes
    what: str  # as the user's files call it
    detail: str
    values: Array
    units: str | None = None
    error: str = ""  # which kind of uncertainty it is, in NOAA's terms

    @property
    def description(self) -> str:
        return f"{self.what}: {self.detail}" if self.detail else self.what


def short_names(tree: xr.DataTree) -> dict[str, str]:
    """For each variable, a name that no other column has or starts with."""
    names: dict[str, str] = {}
    for number, variable in enumerate(chosen_variables(tree), 1):
        plain = unicodedata.normalize("NFKD", variable).encode("ascii", "ignore").decode()
        name = "_".join(re.findall("[A-Za-z0-9]+", plain))[:40]
        ours, others = f"{name.lower()}_", [f"{other.lower()}_" for other in (*_RESERVED, "variable", *names.values())]
        clashes = any(ours.startswith(other) or other.startswith(ours) for other in others)
        names[variable] = f"variable_{number}_{name}".strip("_") if clashes or not name[:1].isalpha() else name
    return names


def estimate_columns(tree: xr.DataTree, group: str, names: dict[str, str]) -> list[Column]:
    columns = []
    for a, (variable, short) in enumerate(names.items()):
        what, unit = presentation_of(tree).get("labels", {}).get(variable) or variable, unit_of(tree, variable)
        for key, detail in _ESTIMATES.items():
            name = short if key == "median" else f"{short}_{key}"
            columns.append(Column(name, what, detail, tree[group][key].values[:, a], unit, _ERRORS.get(key, "")))
    return columns


def _flag_columns(tree: xr.DataTree, names: dict[str, str]) -> list[Column]:
    result, columns = tree["reconstruction"], []
    for a, (variable, short) in enumerate(names.items()):
        marks = {name: result[name].values[:, a] for name in _FLAGS}
        marks["beyond_range"] = is_beyond(result["case"].values[:, a])
        marks["no_close_analogue"] = (
            result["analogue_distance"].values > summary_of(tree)["limits"]["analogue_distance"]
        )
        marks["many_unmatched"] = result["unknown_share"].values > MANY_UNMATCHED
        words = [
            "|".join(name for name in marks if marks[name][i]) or "unflagged" for i in range(result.sizes["sample"])
        ]
        columns.append(Column(f"{short}_flags", variable, "reasons to treat it with care", np.array(words, object)))
    return columns


def core_columns(tree: xr.DataTree, names: dict[str, str]) -> list[Column]:
    """One value for each sample. Numbers come first, so that no name can make a line look like a comment."""
    result = tree["reconstruction"]
    columns = [
        Column(role, role, f"'{result[role].attrs['long_name']}'", result[role].values, result[role].attrs.get("units"))
        for role in ("depth", "age")
        if role in result.coords
    ]
    if "age_draws" in result:
        ends = np.quantile(result["age_draws"].values, [0.025, 0.975], axis=1)
        for end, level, values in zip(("lower", "upper"), ("2.5%", "97.5%"), ends, strict=True):
            detail = f"{level} quantile of the age models"
            columns.append(Column(f"age_{end}", "age", detail, values, result["age"].attrs["units"], _ERRORS[end]))
    columns += estimate_columns(tree, "reconstruction", names)
    distance = result["analogue_distance"].values
    columns.append(Column("analogue_distance", "squared chord distance to the nearest modern site", "", distance, "1"))
    if "zone" in result:
        columns.append(Column("zone", "CONISS zone", "numbered from the base up", result["zone"].values, "1"))
    for (a, (variable, short)), (key, detail) in product(enumerate(names.items()), _FURTHER.items()):
        if key in result and np.isfinite(values := result[key].values[:, a]).all():
            unit = "1" if key == "probability_beyond" else unit_of(tree, variable)
            columns.append(Column(f"{short}_{key}", variable, detail, values, unit))
    for a, (variable, short) in enumerate(names.items()) if "unsmoothed" in tree else ():
        own, unit = tree["unsmoothed"]["median"].values[:, a], unit_of(tree, variable)
        columns.append(Column(f"{short}_unsmoothed", variable, "best estimate before smoothing", own, unit))
    return [*columns, Column("sample", "sample name", "", result["sample"].values), *_flag_columns(tree, names)]


def skill_rows(tree: xr.DataTree) -> list[dict]:
    """At held-out modern sites, of the densities that the run gives."""
    summary, training = summary_of(tree), training_summary(tree)
    common = {"model": summary["model"], "calibrated": summary.get("calibrated", True), "sites": training["n_sites"]}
    common |= {"taxa": training["n_taxa"], "folds": training["folds"] or "leave-one-out"}
    return [{"variable": name} | common | scores_of(tree, name) for name in training["variables"]]


def findings(tree: xr.DataTree) -> list[tuple[str, str]]:
    """Each check's question with an answer."""
    return [(check.question, line) for check, lines in answered(tree) for line in lines]


def notes(tree: xr.DataTree) -> dict[str, str]:
    """What a reader of an archive must know beside the numbers."""
    skill = (
        f"{row['variable']}: RMSEP {row['rmsep']:.4g} and r2 {row['r2']:.3f} at {row['sites']} held-out modern sites, "
        f"of which the 95% regions held {row['coverage']:.1%}."
        for row in skill_rows(tree)
    )
    each = summary_of(tree)["variables"]
    alike = [f"{name}: {like_these(found['skill'])}" for name, found in each.items() if found.get("skill")]
    parts = {
        "methods": methods_paragraph(tree),
        "skill": " ".join([*alike, *skill]),
        "checks": " ".join(" ".join(pair) for pair in findings(tree)),
        "warnings": " ".join(map(str, warnings_of(tree))),
        "files": "; ".join(f"{role}: {name}" for role, name in summary_of(tree)["sources"].items()),
    }
    return {name: in_print(text) for name, text in parts.items() if text}


def unknowns(tree: xr.DataTree) -> list[str]:
    """What any format would say, if the run knew it."""
    blanks = ["the investigators", "the publication"]
    if not (credit_of(tree) or "citations" in presentation_of(tree)):
        blanks.append("the citation of the training set")
    blanks += [f"the unit of {name}" for name in chosen_variables(tree) if not unit_of(tree, name)]
    if "reconstruction" not in tree:
        return blanks
    result = tree["reconstruction"]
    roles = [role for role in ("depth", "age") if role in result.coords]
    blanks += [f"the unit of the {role}s" for role in roles if "units" not in result[role].attrs]
    return ["the site's name", "its latitude, longitude and elevation", "the kind of archive and of fossils", *blanks]


def date_columns(tree: xr.DataTree) -> list[Column]:
    """Of the dates behind the ages, under LiPD's usual names."""
    dates, unit = tree["dates"], summary_of(tree)["chronology"]["core"]["depth_unit"]
    is_raw = dates["curve"].values != "calendar"
    each = {
        "depth": (dates["depth"], unit, ""),
        "labID": (dates["id"], None, ""),
        "age14C": (dates["age"].where(is_raw), "yr 14C BP", "uncalibrated"),
        "age14CUnc": (dates["error"].where(is_raw), "yr", "one standard deviation"),
        "deltaR": (dates["offset"], "yr", "taken off before calibration"),
        "deltaRUnc": (dates["offset_error"], "yr", "one standard deviation"),
        "calCurve": (dates["curve"], None, ""),
        "calAge": (dates["median"], "yr BP", "median of the date alone"),
        "calAgeMin": (dates["lower"], "yr BP", "2.5% point"),
        "calAgeMax": (dates["upper"], "yr BP", "97.5% point"),
        "used": (dates["used"].astype(int), "1", "1 if the age model used it"),
        "outlierProbability": (dates["outlier_probability"], "1", ""),
    }
    return [Column(name, name, detail, one.values, own) for name, (one, own, detail) in each.items()]
