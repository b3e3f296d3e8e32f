"""The error to expect of each sample, and of the samples of each case."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis, Check, Found, for_each_variable
from paleoflow._analyses.core.precedents import Matched, Precedents, match_precedents, precedents_of
from paleoflow._analyses.core.range_ import NOVEL_PERCENTILE
from paleoflow._analyses.given import CoreRun
from paleoflow._analyses.trained import Trained
from paleoflow._analyses.words import amount, rounded
from paleoflow._codes import Doubt
from paleoflow._notices import Notice, counted
from paleoflow._store.presentation import name_and_unit
from paleoflow._store.schema import ABOVE, BELOW, CASES, NOVEL, ORDINARY, RECONSTRUCTION, Summary

_CASES = {
    ORDINARY: "like the modern sites",
    NOVEL: f"further from any analogue than {NOVEL_PERCENTILE}% of modern sites are",
    BELOW: "probably below the training range",
    ABOVE: "probably above the training range",
}


def _calibrated_precedents(trained: Trained) -> list[Precedents]:
    return precedents_of(trained.run, trained.fit.sites.counts, True)


def _raw_precedents(trained: Trained) -> list[Precedents]:
    """A model that is not tempered has only the one kind."""
    return precedents_of(trained.run, trained.fit.sites.counts, not trained.fit.predictor.can.tempered)


def sample_errors(case: Array, matched: Array, skill: Summary) -> Array:
    """The RMSEP to expect of each sample, from its `matched` precedents and a variable's entry in a validation.

    Beyond the range, the trial of that end counts too. Few sites may by chance err less than all the sites do, and
    then the error of all stands.
    """
    found, trials = np.maximum(matched, skill["rmsep"]), skill["trials"] or {}
    for name, end in ((BELOW, "low"), (ABOVE, "high")):
        if trials.get(end):
            found[case == name] = np.maximum(found[case == name], trials[end]["rmsep"])
    return found


def describe_cases(result: xr.Dataset) -> Summary:
    """Of one variable. The `limit` is the one-sided one of the most extreme sample."""
    found = {}
    for case in CASES:
        errors = result["case_rmsep"].values[rows := result["case"].values == case]
        found[case] = {"samples": rows.sum(), "rmsep": np.sqrt(np.mean(errors**2)) if rows.any() else None}
        if rows.any() and case in (BELOW, ABOVE):
            limit, edge = (result["at_most"].min(), "lower") if case == BELOW else (result["at_least"].max(), "upper")
            found[case] |= {"limit": float(limit), "edge": float(result[f"training_{edge}"])}
    return found


def describe_skill(result: xr.Dataset, matched: Matched, observed: Array) -> Summary:
    """Of one variable: its band, and how held-out sites like these samples fared. `observed` are the sites' values."""
    square = float(np.mean(result["case_rmsep"].values ** 2))
    return {
        "half_width": np.median(result["upper"].values - result["lower"].values) / 2,
        "rmsep": np.sqrt(square),
        "explained": 1 - square / observed.var(),
        "coverage": matched.coverage.mean(),
        "sites": matched.sites,
        "samples_further": matched.further,
    }


def _warnings(name: str, cases: Summary, samples: int) -> Iterator[Notice]:
    for case, side, sure in ((BELOW, "below the lowest", "at most"), (ABOVE, "above the highest", "at least")):
        if (one := cases[case])["samples"]:
            text = (
                f"{name}: for {one['samples']} of {counted(samples, 'sample')}, the climate is probably {side} "
                f"training site ({rounded(one['edge'])}). The data cannot say how far. The most extreme is "
                f"{sure} {rounded(one['limit'])} (95%)."
            )
            yield Doubt.BEYOND_TRAINING(text, variable=name)


def _find(run: CoreRun) -> Found:
    trained, calibrated, errors, each, warnings = run.trained, run.choices.calibrated, [], [], list[Notice]()
    known = trained.kept(_calibrated_precedents if calibrated else _raw_precedents)
    for a, (name, scores) in enumerate(trained.summary["variables"].items()):
        one = run.result.isel(variable=a)
        matched = match_precedents(known[a], one["analogue_distance"].values, run.groups["alone"]["sd"].values[:, a])
        skill = scores | scores["calibrated"] if calibrated else scores
        errors.append(sample_errors(one["case"].values, matched.rmsep, skill))
        one, observed = one.assign(case_rmsep=("sample", errors[-1])), trained.data["observed"].values[:, a]
        each.append({"cases": describe_cases(one), "skill": describe_skill(one, matched, observed)})
        warnings += _warnings(name, each[-1]["cases"], len(run.core.samples))
    result = run.result.assign(case_rmsep=(("sample", "variable"), np.transpose(errors)))
    return Found({RECONSTRUCTION: result}, variables=each, notices=warnings)


def _answer(name: str, found: Summary) -> str:
    parts = [
        f"{counted(one['samples'], 'sample')} {_CASES[case]} "
        + ("(error not measured)" if one["rmsep"] is None else f"(error about {rounded(one['rmsep'])})")
        for case, one in found["cases"].items()
        if one["samples"]
    ]
    return f"{name}: {'; '.join(parts)}."


def _methods(run: xr.DataTree, summary: Summary) -> str:
    each = ((*name_and_unit(run, name), one["skill"]) for name, one in summary["variables"].items() if one["skill"])
    like = "held-out sites as far from their analogues as the fossil samples"
    return " ".join(f"For {name}, {like} imply an RMSEP of {amount(own['rmsep'], unit)}." for name, unit, own in each)


ANALYSIS = Analysis(
    "cases",
    RECONSTRUCTION,
    find=_find,
    arrays={
        "case_rmsep": "the error of held-out sites that were as far from their analogues, or as far beyond the range"
    },
    checks=[Check("Are the samples like the modern sites?", for_each_variable(_answer), under=["Range"])],
    methods=_methods,
)
