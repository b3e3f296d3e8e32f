"""Whether a reconstruction explains more of its core than those of random variables do."""

from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from paleo_core.analogues import shares
from paleo_core.checks.forms import LEAST_ALIKE, LOCAL, correlation, named
from paleo_core.checks.significance import (
    RANDOM_VARIABLES,
    Curves,
    against_random,
    by_fast_form,
    can_be_tested,
    explained,
    random_variables,
    smoother_like,
)
from paleo_core.inference.density import MARGINAL_PARTS, Marginals
from paleo_core.model import Array, Arrays, stream
from paleo_core.remembering import remembered
from paleoflow._analyses.analysis import Analysis, Check, Compute, Found, for_each_variable, plot
from paleoflow._analyses.given import CoreRun
from paleoflow._analyses.verdict import BAD, DOUBTFUL, GOOD, UNGRADED, Verdict, graded, over_variables
from paleoflow._codes import Error
from paleoflow._drawing.style import GREY, RED, Canvas, Drawn, Where, title
from paleoflow._engine.checkpoints import load
from paleoflow._methods.registry import MODELS
from paleoflow._store.data import labels
from paleoflow._store.runs import chosen_variables, summary_of
from paleoflow._store.schema import RECONSTRUCTION, Summary
from paleoflow._tasks.fossils import CoreJob

_P_VALUES = (0.05, 0.5)  # past which the verdict is doubtful and bad
_RANDOM = {
    "coordinates": "that are as spatially autocorrelated as it is",
    "groups": "that are as alike within groups as it is",
    "nothing": "with no spatial pattern, as there are no coordinates",
}


@remembered
def _rivals(counts: Array, climate: Array, places: Array | None, seed: int, a: int) -> list[Array]:
    """All cores of a training set meet the same ones, so each method is fitted to them once."""
    return random_variables(climate, places, stream(seed, "significance", a))


def _test(job: CoreJob, histories: Path, a: int) -> Arrays:
    core, sites = job.core, job.sites._replace(climate=job.sites.climate[:, a])
    edges = job.grid.cells(MARGINAL_PARTS)[1]
    masses, counts, method = load(histories, ["mass", "smoothed.mass"]), core["counts"], job.predictor.classical
    curves = [Marginals(masses[name][:, [a]], edges[[a]]).median[:, 0] for name in sorted(masses)]
    smoother: Curves = smoother_like(curves[0], curves[1], core["order"]) if curves[1:] else np.asarray
    rivals = _rivals(sites.counts, sites.climate, core.get("places"), job.seed, a)
    if method and method.quick:

        def itself(climates: Array) -> Array:
            return smoother(method.predict(sites.counts, climates, counts))

        return against_random(itself, sites.climate, rivals, counts)
    return by_fast_form(sites, rivals, counts, curves[-1], smoother)


def _tasks(run: CoreRun) -> list[Compute]:
    variables = range(len(run.trained.variables)) if can_be_tested(shares(run.core.counts)) else ()
    return [partial(_test, run.job, run.histories, a) for a in variables]


def describe_significance(test: Arrays, shown: Array, counts: Array) -> Summary:
    """`shown` is the reconstruction that the run gives. There is no `p` if the test was of a curve unlike it."""
    agreement = correlation(shown, test["curve"])
    return {
        "p": test["p"] if agreement >= LEAST_ALIKE else None,
        "form": named(test["form"]) if "form" in test else None,
        "explained": test["explained"],
        "random_95": np.quantile(test["random"], 0.95),
        "most": test["most"],
        "random_variables": RANDOM_VARIABLES,
        "correlation_with_run": agreement,
        "explained_by_run": explained(shares(counts), shown[:, None])[0],
    }


def _find(run: CoreRun, *tests: Arrays) -> Found:
    if not tests:
        return Found(variables=[{"significance": {"p": None}} for _ in run.trained.variables])
    how = {"predictor": run.summary["model"], "correlated_by": run.trained.places[0]}
    pairs = zip(tests, run.result["median"].values.T, strict=True)
    each = [{"significance": describe_significance(test, shown, run.core.counts) | how} for test, shown in pairs]
    random = ("variable", "random_variable"), np.array([test["random"] for test in tests])
    group = xr.Dataset({"random_explained": random}, {"variable": labels(run.trained.variables)})
    return Found({"significance": group}, variables=each)


def _was_judged(run: xr.DataTree) -> bool:
    return any(found["significance"]["p"] for found in summary_of(run)["variables"].values())


@plot(
    "Against chance",
    "The share of the core's variance that the reconstruction explains, against reconstructions of random variables. "
    "It is significant if it lies to the right of the dashed line.",
    suits=_was_judged,
)
def significance(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The share of the core's variance that the reconstruction explains, against those of random variables."""
    if "significance" not in run:
        raise Error.RUN_UNSUITED("This core was not tested. That needs at least four samples, which differ.")
    canvas = Canvas(len(names := chosen_variables(run, variable)), ax, 2, 2.1)
    for name, panel in zip(names, canvas.axes, strict=True):
        random = 100 * run["significance"]["random_explained"].sel(variable=name).values
        test = summary_of(run)["variables"][name]["significance"]
        bars = np.histogram(random, 30, (0, 100 * test["most"] + 1e-6))
        panel.stairs(*bars, fill=True, color=GREY, alpha=0.4, label="Random variables")
        panel.axvline(100 * test["random_95"], color=GREY, linestyle="--", linewidth=1, label="Their 95th percentile")
        panel.axvline(100 * test["explained"], color=RED, label="The real variable")
        panel.axvline(100 * test["most"], color="black", linestyle=":", linewidth=1, label="The most possible")
        panel.set(xlabel="% of the core's variance explained", ylabel="Random variables")
        found_p = "not tested" if (p := test["p"]) is None else f"p\N{NBSP}=\N{NBSP}{p:.3f}"
        title(panel, f"{name}: {found_p}")
    return canvas.finish()


def ran_on(test: Summary) -> str:
    if not test["form"]:
        return test["predictor"]
    if len(test["form"]) == len(LOCAL):
        return f"a stand-in for {test['predictor']} (the plain mean of {len(LOCAL)} quick methods)"
    parts = "; ".join(f"{weight:.0%} {name}" for name, weight in test["form"].items())
    return f"a fast form of {test['predictor']} ({parts})"


def _answer(name: str, found: Summary) -> str:
    if "predictor" not in (test := found["significance"]):
        return f"{name}: not tested. That needs at least four samples, which differ."
    agreement = test["correlation_with_run"] or 0
    if test["p"] is None:
        return (
            f"{name}: not tested. The test needs a thousand refits, so it runs on a quick stand-in. The closest has a "
            f"correlation of only {agreement:.2f} with the curve shown, and {LEAST_ALIKE} is needed."
        )
    return (
        f"{name}: {'yes' if test['p'] <= _P_VALUES[0] else 'the test does not show it'} (p = {test['p']:.3f}). It "
        f"explains {test['explained']:.1%} of the core's variance, where one axis could explain {test['most']:.1%}. "
        f"That is set against {test['random_variables']} random variables {_RANDOM[test['correlated_by']]}, of which "
        f"95% explain under {test['random_95']:.1%}. The test ran on {ran_on(test)}, whose curve has a correlation of "
        f"{agreement:.2f} with the one shown."
    )


def _verdict(run: xr.DataTree, name: str) -> Verdict:
    """The test is weak, so failing it is bad only for a curve that stays within its own error."""
    if "predictor" not in (test := summary_of(run)["variables"][name]["significance"]):
        return Verdict("Significance", UNGRADED, "Not tested.", "The test needs at least four samples, which differ.")
    if (p := test["p"]) is None:
        text = "Not tested: no quick stand-in follows this curve."
        return Verdict("Significance", UNGRADED, text, "Judge a change by its interval.")
    median, width = (run[RECONSTRUCTION][key].sel(variable=name).values for key in ("median", "width"))
    grade, is_flat = graded(p, _P_VALUES), np.ptp(median) < np.median(width) / 2
    words = {GOOD: "It beats random variables", BAD: "Most random variables do better"}
    text = f"{words.get(grade, 'It does not clearly beat random variables')} (p = {p:.3f})."
    step = "Report this, and compare another proxy. The test often misses a real change."
    return Verdict("Significance", DOUBTFUL if grade == BAD and not is_flat else grade, text, step)


def _methods(run: xr.DataTree, summary: Summary) -> str:
    if (test := next(iter(summary["variables"].values()))["significance"])["p"] is None:
        return ""
    using = "the same method" if test["predictor"] == summary["model"] else MODELS[test["predictor"]].description
    if test["form"]:
        using = f"a blend of quick methods whose curve correlated {test['correlation_with_run']:.2f} with ours"
    which = "spatially autocorrelated random" if test["correlated_by"] == "coordinates" else "random"
    against = f"{test['random_variables']} {which} variables (Telford and Birks 2011)"
    return f"Significance was tested against {against}, using {using}."


ANALYSIS = Analysis(
    "significance",
    RECONSTRUCTION,
    tasks=_tasks,
    find=_find,
    arrays={"random_explained": "share of the core's variance that the reconstruction of a random variable explains"},
    plots=[significance],
    verdict=lambda run: over_variables(run, partial(_verdict, run)),
    checks=[Check("Is this reconstruction better than chance?", for_each_variable(_answer), under=["Significance"])],
    methods=_methods,
)
