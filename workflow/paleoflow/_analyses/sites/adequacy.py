"""The paper's test of whether a model's errors are as large as it says."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from paleo_core.inference.adequacy import decide
from paleo_core.model import unnest
from paleoflow._analyses.analysis import Analysis, Found, TextTable, plot
from paleoflow._analyses.given import SitesRun
from paleoflow._analyses.sites.chains import unconverged
from paleoflow._analyses.verdict import DOUBTFUL, GOOD, GRADES, Verdict, graded
from paleoflow._analyses.words import as_rows
from paleoflow._codes import Error
from paleoflow._drawing.style import BLUE, Canvas, Drawn, Where, title
from paleoflow._methods.registry import MODELS
from paleoflow._notices import counted, listed
from paleoflow._store.data import labels
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import VALIDATION, Summary

_ERROR_RATIOS = (0.1, 0.3)  # how far from 1 is doubtful, and bad
_ABOUT = (
    "This is the paper's test of the raw densities. With many sites it finds faults that are too small to matter, "
    "and even a true model fails each measure on one data set in twenty."
)


def _find(run: SitesRun) -> Found:
    terms = unnest(run.by_site, "adequacy")
    sums = np.array([values.sum(axis=0) for values in terms.values()])
    arrays = {"observed": ("measure", sums[:, 0]), "reference": (("measure", "draw"), sums[:, 1:])}
    decisions = {name: decide(one[0], one[1:])._asdict() for name, one in zip(terms, sums, strict=True)}
    return Found({"adequacy": xr.Dataset(arrays, {"measure": labels(terms)})}, {"adequacy": decisions})


@plot(
    "The adequacy test",
    "The adequacy test. The model passes where the observed discrepancy falls on the thick bar.",
    parameters={"measures": "Measures of the adequacy test, as docs/method.md names them."},
    is_main=lambda run: MODELS[summary_of(run)["model"]].can.counts,
)
def reference_distributions(run: xr.DataTree, *, measures: Sequence[str] = ("T1", "T2"), ax: Where = None) -> Drawn:
    """Inverse reference distributions, with their 95% HPD intervals and the observed discrepancy."""
    decisions = summary_of(run)["adequacy"]
    if not measures or set(measures) - set(decisions):
        raise Error.BAD_SETTING(f"Choose measures among {listed(decisions, 20)}.")
    canvas = Canvas(len(measures), ax)
    for panel, name in zip(canvas.axes, measures, strict=True):
        decision, reference = decisions[name], run["adequacy"]["reference"].sel(measure=name).values
        panel.stairs(*np.histogram(reference, 40), fill=True, color=BLUE, alpha=0.35, label="Reference")
        panel.hlines(0, decision["lower"], decision["upper"], BLUE, linewidth=6, label="95% interval")
        panel.axvline(decision["observed"], color="black", label="Observed")
        panel.set_yticks([])
        title(panel, f"{name}: {'adequate' if decision['adequate'] else 'not adequate'}")
    return canvas.finish()


def error_ratio(summary: Summary) -> float:
    """The size of the errors, over that which the raw densities expect: the effect size of the adequacy test."""
    test = summary["adequacy"]["T1"]
    return (2 * test["observed"] / (test["lower"] + test["upper"])) ** (1 if len(summary["variables"]) == 1 else 0.5)


def failed_tests(summary: Summary) -> list[str]:
    return [name for name in ("T1", "T2") if not summary["adequacy"][name]["adequate"]]


def headlines_adequacy(summary: Summary) -> bool:
    """The test leads the report of the paper's models, and its lack that of any whose chains have not converged."""
    return MODELS[summary["model"]].can.papers or unconverged(summary["diagnostics"])


def in_words(summary: Summary) -> str:
    tests, model, failed = summary["adequacy"], summary["model"], failed_tests(summary)
    if unconverged(summary["diagnostics"]):
        return f"The chains of the {model} model have not converged, so this run cannot judge the model."
    if not failed and (unheld := summary["diagnostics"]["sites_with_failed_weights"]):
        return (
            f"The {model} model passes T1 and T2, but that does not show it to be adequate: the weights failed to "
            f"hold out {counted(unheld, 'site')}, which flatters it."
        )
    if not failed:
        return (
            f"The {model} model is adequate for these data: its errors are as large as it says (it passes T1 and T2)."
        )
    # Large T1 and small T2 both mean that the truth lies too far out in its posterior.
    too_sure = {(tests[name]["observed"] > tests[name]["upper"]) == (name == "T1") for name in failed}
    if len(too_sure) > 1:
        how = "its errors do not have the shape that it expects"
    else:
        how = "it is surer of itself than its errors allow" if True in too_sure else "it is less sure than it could be"
    size = f"Its errors are {error_ratio(summary):.2f} times as large as it expects."
    return f"The {model} model is not adequate for these data: {how} (it fails {' and '.join(failed)}). {size}"


def _details(run: xr.DataTree) -> list[str]:
    if failed_tests(summary := summary_of(run)) and MODELS[summary["model"]].can.papers:
        return ["Reconstructions use the calibrated regions. Run compare to see whether another model does better."]
    return []


def _verdict(run: xr.DataTree) -> Verdict:
    summary, step = summary_of(run), "Use the calibrated intervals, or run compare."
    failed, ratio = failed_tests(summary), error_ratio(summary)
    text = f"It fails {' and '.join(failed)}." if failed else "It passes T1 and T2."
    text += f" Errors are {ratio:.2f} times as large as it expects."
    if summary["diagnostics"]["sites_with_failed_weights"] or unconverged(summary["diagnostics"]):
        return Verdict("Adequacy", DOUBTFUL, text, "The fit itself is in doubt: see the warnings.", [_ABOUT])
    if (grade := graded(abs(ratio - 1), _ERROR_RATIOS) if failed else GOOD) == GOOD and failed:
        text += " That is too little to matter."
    if ratio < 1:
        grade, step = min(grade, DOUBTFUL, key=GRADES.index), "The intervals are wider than they need be."
    return Verdict("Adequacy", grade, text, step, [_ABOUT])


def _folded_tables(summary: Summary) -> dict[str, TextTable]:
    records = [test | {"measure": name} for name, test in summary["adequacy"].items()]
    headings = {"measure": "Measure", "observed": "Observed", "lower": "HPD from", "upper": "to"}
    headings |= {"adequate": "Adequate", "probability": "Probability rule (passes above 0.5)"}
    return {"Discrepancy measures": as_rows(records, **headings)}


ANALYSIS = Analysis(
    "adequacy",
    VALIDATION,
    find=_find,
    arrays={"reference": "draws from the inverse reference distribution"},
    plots=[reference_distributions],
    lines=lambda run: [in_words(summary)] if headlines_adequacy(summary := summary_of(run)) else [],
    verdict=_verdict,
    details=_details,
    folded_tables=_folded_tables,
    methods=lambda run, summary: (
        "Adequacy was judged by comparing the discrepancy measures T1 and T2 with their inverse reference "
        "distributions (Mukhopadhyay and Bhattacharya)."
    ),
)
