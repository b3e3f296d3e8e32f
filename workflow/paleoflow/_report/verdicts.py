"""Whether a result can be trusted: a few verdicts, each good, doubtful, bad or ungraded, with the next step."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from paleoflow._codes import Doubt, Note
from paleoflow._errors import counted, listed
from paleoflow._report import checks, unlike
from paleoflow._report.findings import (
    LEAST_R2,
    amount,
    coverage_holds,
    error_ratio,
    failed_tests,
    half_widths,
    like_these,
)
from paleoflow._statistics.core_checks import FAR_PAST, MAIN, judged_p
from paleoflow._statistics.diagnostics import unconverged
from paleoflow._statistics.zonation import whole_shares
from paleoflow._store.presentation import name_and_unit
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import Summary

GOOD, UNGRADED, DOUBTFUL, BAD = GRADES = "good", "ungraded", "doubtful", "bad"
_LOST, _WITHOUT_ANALOGUE, _BEYOND = 0.2, (0.1, 0.5), (0.0, 0.5)  # shares, past which it is doubtful and bad
_FAIR_R2, _P_VALUES, _ERROR_RATIOS, _CHANGES = 0.5, (0.05, 0.5), (0.1, 0.3), (0.4, 0.7)
_FAIR_COVERAGE, _POOR_COVERAGE = 0.9, 0.8  # of sites like a core's samples, some of which are whole regions abroad
_OF_NAMES = (Doubt.COUNT_UNMATCHED, Doubt.COUNT_SHARED_OUT, Note.TAXA_UNMATCHED, Note.NAMES_MATCHED, Note.OUTSIDE_SUM)


class Verdict(NamedTuple):
    name: str
    grade: str
    text: str
    next_step: str  # empty where it is good
    details: list[str]


def _graded(value: float, limits: tuple[float, float]) -> str:
    return (GOOD, DOUBTFUL, BAD)[int(value > limits[0]) + int(value > limits[1])]


def _verdict(name: str, grade: str, text: str, next_step: str, details: Iterable[str] = ()) -> Verdict:
    return Verdict(name, grade, text, "" if grade == GOOD else next_step, list(details))


def _worst(each: dict[str, Verdict]) -> Verdict:
    """Of one verdict for each variable, by its label."""
    worst = max(each.values(), key=lambda one: GRADES.index(one.grade))
    # The worst comes last, beside its next step.
    ordered = sorted(each.items(), key=lambda pair: pair[1] is worst)
    text = worst.text if len(each) == 1 else " ".join(f"{name}: {one.text}" for name, one in ordered)
    return worst._replace(text=text, details=[line for one in each.values() for line in one.details])


def _names(tree: xr.DataTree, summary: Summary) -> Verdict:
    lost, codes = tree["reconstruction"]["unknown_share"].values, {one["code"] for one in summary["notices"]}
    is_doubted = codes & {Doubt.COUNT_UNMATCHED.code, Doubt.COUNT_SHARED_OUT.code} or lost.max() > 0.1
    text = f"{1 - lost.mean():.1%} of the count is matched".replace(".0%", "%")
    if lost.max() > 0.1:
        shares = tree["data"]["unmatched_share"].values.mean(axis=0)
        largest = listed([tree["data"]["unmatched"].values[shares.argmax()]])
        text += f", and only {1 - lost.max():.0%} of one sample. The largest loss is {largest}"
    elif Doubt.COUNT_SHARED_OUT.code in codes:
        text += ", but much of it by a guess"
    details = [one["text"] for one in summary["notices"] if one["code"] in {code.code for code in _OF_NAMES}]
    grade = BAD if lost.mean() > _LOST else DOUBTFUL if is_doubted else GOOD
    return _verdict("Names", grade, f"{text}.", "Correct matches.csv, and pass it with `matches`.", details)


def _analogues(summary: Summary) -> Verdict:
    lacking, samples = summary["flagged"]["no_close_analogue"], summary["n_samples"]
    details = ["An analogue is close if it is nearer than 95% of the pairs of training sites are to each other."]
    if "taxon_coverage" in summary:
        details.append(f"Are the core's taxa well known? {checks.taxa_answer(summary['taxon_coverage'])}")
        details += [checks.place_answer(name, found, summary) for name, found in summary["variables"].items()]
    text = f"{samples - lacking} of {counted(samples, 'sample has', 'samples have')} a close modern analogue."
    step = "Argue nothing from the marked samples alone, or find a closer training set."
    return _verdict("Analogues", _graded(lacking / samples, _WITHOUT_ANALOGUE), text, step, details)


def _past_peaks(tree: xr.DataTree) -> tuple[float, str]:
    """The share of the samples in which a main taxon is far past its modern peak, and the worst case in words."""
    if "taxa" not in tree:
        return 0.0, ""
    shares, peaks = whole_shares(tree["data"].to_dataset()), tree["taxa"]["training_max"].values
    # A taxon that the training set lacks is a matter for the verdict on names.
    if not (is_past := (shares >= np.maximum(FAR_PAST * peaks, MAIN)) & (peaks > 0)).any():
        return 0.0, ""
    worst, samples = ((shares - peaks) * is_past).max(axis=0).argmax(), is_past.any(axis=1)
    taxon = listed([tree["taxa"]["taxon"].values[worst]])
    return samples.mean(), (
        f" In {counted(samples.sum(), 'sample')} a main taxon is far past its modern peak: "
        f"{taxon} reaches {shares[:, worst].max():.0%}, against {peaks[worst]:.0%}."
    )


def _range(tree: xr.DataTree, summary: Summary) -> Verdict:
    beyond, samples = summary["flagged"].get("beyond_range", summary["flagged"]["outside_range"]), summary["n_samples"]
    details = [one["text"] for one in summary["notices"] if one["code"] == Doubt.BEYOND_TRAINING.code]
    details += [unlike.cases_answer(*one) for one in summary.get("variables", {}).items() if "cases" in one[1]]
    details += [unlike.trials_answer(*one) for one in summary["validation"]["variables"].items() if "trials" in one[1]]
    which = f"{beyond} of {counted(samples, 'sample')} probably {'lies' if beyond == 1 else 'lie'}"
    text = f"{which if beyond else 'No sample is likely to lie'} beyond the training climates."
    step = "For those, quote the one-sided limit: at_most or at_least in the table."
    past, words = _past_peaks(tree)
    if past > beyond / samples:
        text = f"{words.strip()} {text if beyond else ''}".strip()
        step = "Those samples may lie beyond the training climates. Find a training set that holds their like."
    else:
        text += words
    return _verdict("Range", _graded(max(beyond / samples, past), _BEYOND), text, step, details)


def _skill(name: str, unit: str, training: Summary, calibrated: bool, own: Summary | None, band: str) -> Verdict:
    """`own` is the `skill` of a core, which concerns its band and the held-out sites that are like its samples."""
    found = training["variables"][name]
    scores, details = found["calibrated"] if calibrated else found, []
    if "ordination" in found:
        details = [checks.worth_answer(name, found), checks.space_answer(name, found)]
    text = f"RMSEP {amount(scores['rmsep'], unit)}, r² {scores['r2']:.2f}. "
    text += f"The 95% intervals hold {scores['coverage']:.0%} of modern sites."
    if own:
        details.insert(0, f"{name}, at all held-out sites: {text}")
        if further := own["samples_further"]:
            which = counted(further, "sample lies", "samples lie")
            details.insert(1, f"{which} further from any analogue than a held-out site did, and may err more.")
        text = f"The band is {band}. {like_these(own, unit)}"
    else:
        own = {"coverage": scores["coverage"], "sites": training["n_sites"], "explained": scores["r2"]}
    faults = [
        (BAD, scores["r2"] < LEAST_R2, "The taxa say little about it. Do not reconstruct this variable."),
        (
            BAD,
            not coverage_holds(scores["coverage"], training["n_sites"]),
            "The intervals are too narrow. Try another model.",
        ),
        (BAD, own["coverage"] < _POOR_COVERAGE, "The band is too narrow for such samples. Find a closer training set."),
        (
            DOUBTFUL,
            own["coverage"] < _FAIR_COVERAGE and not coverage_holds(own["coverage"], own["sites"]),
            "The band may be too narrow for such samples. Quote this RMSEP beside it.",
        ),
        (
            DOUBTFUL,
            "diagnostics" in training and unconverged(training["diagnostics"]),
            "The chains have not converged. Run them longer, or use the stack.",
        ),
        (
            DOUBTFUL,
            checks.skill_is_only_spatial(found),
            "Most of that skill comes from nearby sites. Try `folds=spatial`.",
        ),
        (
            DOUBTFUL,
            min(scores["r2"], own["explained"]) < _FAIR_R2,
            "Only large changes will show. Rely on means of periods.",
        ),
    ]
    grade, step = next(((grade, step) for grade, holds, step in faults if holds), (GOOD, ""))
    return _verdict("Skill", grade, text, step, details)


def _significance(name: str, found: Summary, one: xr.Dataset) -> Verdict:
    """The test is weak, so failing it is bad only for a curve that stays within its own error."""
    if "predictor" not in (test := found.get("significance", {})):
        return _verdict("Significance", UNGRADED, "Not tested.", "The test needs at least four samples, which differ.")
    if (p := judged_p(test)) is None:
        text, step = "Not tested: no quick stand-in follows this curve.", "Judge a change by its interval."
        return _verdict("Significance", UNGRADED, text, step, [checks.chance_answer(name, found)])
    grade, is_flat = _graded(p, _P_VALUES), np.ptp(one["median"].values) < np.median(one["width"].values) / 2
    words = {
        GOOD: "It beats random variables",
        DOUBTFUL: "It does not clearly beat random variables",
        BAD: "Most random variables do better",
    }
    step = "Report this, and compare another proxy. The test often misses a real change."
    text, grade = f"{words[grade]} (p = {p:.3f}).", DOUBTFUL if grade == BAD and not is_flat else grade
    return _verdict("Significance", grade, text, step, [checks.chance_answer(name, found)])


def _adequacy(summary: Summary) -> Verdict:
    failed, ratio = failed_tests(summary), error_ratio(summary)
    text = f"It fails {' and '.join(failed)}." if failed else "It passes T1 and T2."
    text += f" Errors are {ratio:.2f} times as large as it expects."
    details = [
        "This is the paper's test of the raw densities. With many sites it finds faults that are too small to matter, "
        "and even a true model fails each measure on one data set in twenty."
    ]
    if summary["diagnostics"]["sites_with_failed_weights"] or unconverged(summary["diagnostics"]):
        return _verdict("Adequacy", DOUBTFUL, text, "The fit itself is in doubt: see the warnings.", details)
    if (grade := _graded(abs(ratio - 1), _ERROR_RATIOS) if failed else GOOD) == GOOD and failed:
        text += " That is too little to matter."
    if ratio < 1:
        return _verdict(
            "Adequacy",
            min(grade, DOUBTFUL, key=GRADES.index),
            text,
            "The intervals are wider than they need be.",
            details,
        )
    return _verdict("Adequacy", grade, text, "Use the calibrated intervals, or run compare.", details)


def _trials(name: str, found: Summary) -> Verdict | None:
    if not (changes := [one["change"] for end in ("low", "high") if (one := (found.get("trials") or {}).get(end))]):
        return None
    mean = sum(changes) / len(changes)
    text, step = (
        f"It recovers {mean:.0%} of a change that passes the training range.",
        "Expect a core's extremes to be understated.",
    )
    return _verdict(
        "Extremes", _graded(-mean, (-_CHANGES[1], -_CHANGES[0])), text, step, [unlike.trials_answer(name, found)]
    )


def _band(tree: xr.DataTree, variable: str, unit: str) -> str:
    one = tree["reconstruction"].to_dataset().sel(variable=variable)
    return half_widths((one["upper"] - one["lower"]).values, unit)


def _of_run(tree: xr.DataTree) -> Iterator[Verdict]:
    summary = summary_of(tree)
    training = summary.get("validation", summary)
    names = {variable: name_and_unit(tree, variable) for variable in training["variables"]}
    skill = _worst(
        {
            name: _skill(
                variable,
                unit,
                training,
                summary.get("calibrated", True),
                summary.get("variables", {}).get(variable, {}).get("skill"),
                "" if training is summary else _band(tree, variable, unit),
            )
            for variable, (name, unit) in names.items()
        }
    )
    if training is summary:
        yield from (skill, _adequacy(summary))
        if tried := {
            names[name][0]: one for name, found in summary["variables"].items() if (one := _trials(name, found))
        }:
            yield _worst(tried)
        return
    yield from (_names(tree, summary), _analogues(summary), _range(tree, summary), skill)
    yield _worst(
        {
            name: _significance(
                variable,
                summary.get("variables", {}).get(variable, {}),
                tree["reconstruction"].to_dataset().sel(variable=variable),
            )
            for variable, (name, _) in names.items()
        }
    )


def verdicts(tree: xr.DataTree) -> list[Verdict]:
    """None for a comparison or a sweep."""
    return list(_of_run(tree)) if tree.attrs["kind"] in ("validation", "reconstruction") else []
