"""Each sample's nearest modern sites, its share of rare taxa, and how well a model of the counts fits it."""

import numpy as np
import xarray as xr

from paleo_core.analogues import euclidean, nearest, shares
from paleo_core.model import Array, Arrays, Model, count_draws, spread, take
from paleo_core.remembering import remembered
from paleo_core.tables import dense, powers, proportions
from paleoflow._analyses.analysis import Analysis, Found, plot
from paleoflow._analyses.given import CoreRun
from paleoflow._analyses.verdict import Verdict, graded
from paleoflow._drawing.style import BLUE, ORANGE, RED, Canvas, Drawn, Where, literal, title
from paleoflow._drawing.timeline import timeline
from paleoflow._notices import counted
from paleoflow._store.data import labels
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import RAW, RECONSTRUCTION

# The usual limits: no close analogue past the 5th percentile of training pairs, and a poor fit past the 95th.
ANALOGUE_PERCENTILE, MISFIT_PERCENTILE = 5, 95
RARE_OCCURRENCES = 5  # a taxon at fewer training sites is rare
_REFERENCE_SITES, _NAMED_ANALOGUES = 1500, 3
_WITHOUT_ANALOGUE = (0.1, 0.5)  # shares of the samples, past which the verdict is doubtful and bad


def _percentiles(values: Array, ordered: Array) -> Array:
    return np.where(np.isnan(values), np.nan, 100 * np.searchsorted(ordered, values) / len(ordered))


def _misfit(generative: tuple[Model, Arrays] | None, observed: Array, modes: Array) -> Array:
    """Squared chord distance from the shares that the model of the counts, if there is one, expects at each mode."""
    if generative is None:
        return np.full(len(observed), np.nan)
    model, draws = generative
    expected = shares(model.response(take(draws, spread(count_draws(draws), 10)), modes)).mean(axis=0)
    return 2 - 2 * np.sqrt(expected * observed).sum(axis=1)


@remembered
def occurrences(counts: Array) -> Array:
    return np.count_nonzero(counts, axis=0)


@remembered
def _pairs(counts: Array) -> tuple[Array, Array]:
    """Some sites, and the ordered distances between them."""
    roots = powers(counts, 0.5)[some := spread(len(counts), _REFERENCE_SITES)]
    return some, np.sort(euclidean(roots, roots)[np.triu_indices(len(some), 1)] ** 2)


def _find(run: CoreRun) -> Found:
    fit, data, known = run.trained.fit, run.trained.data, shares(run.core.counts)
    counts, generative = fit.sites.counts, fit.generative if fit.predictor.generative else None
    own, modern = (fit.units.to_model(one["mode"].values) for one in (run.groups["alone"], run.trained.run[RAW]))
    (some, pairs), (near, distances) = _pairs(counts), nearest(np.sqrt(known), powers(counts, 0.5), _NAMED_ANALOGUES)
    misfit, usual = _misfit(generative, known, own), _misfit(generative, dense(proportions(counts)[some]), modern[some])
    sites, distance = labels(data["site"].values[near]), distances[:, 0]
    found = {
        "analogue": sites[:, 0],
        "analogue_distance": distance,
        "analogue_percentile": _percentiles(distance, pairs),
        "rare_share": run.core.shares[:, : counts.shape[1]][:, occurrences(counts) < RARE_OCCURRENCES].sum(axis=1),
        "misfit": misfit,
        "misfit_percentile": _percentiles(misfit, np.sort(usual)),
    }
    result = run.result.assign({name: ("sample", values) for name, values in found.items()})
    result["nearest_site"] = ("sample", "rank"), sites
    result["nearest_climate"] = ("sample", "rank", "variable"), data["observed"].values[near]
    close, fair = np.percentile(pairs, ANALOGUE_PERCENTILE), np.percentile(usual, MISFIT_PERCENTILE)
    flagged = {"no_close_analogue": (distance > close).sum(), "poor_fit": (misfit > fair).sum()}
    return Found({RECONSTRUCTION: result}, {"limits": {"analogue_distance": close, "misfit": fair}, "flagged": flagged})


@plot(
    "Analogues and fit",
    "Samples above a dashed line have no close analogue (5th percentile of training pairs), or, where the method has "
    "a model of the counts, fit worse than 95% of training sites.",
)
def sample_diagnostics(run: xr.DataTree, *, ax: Where = None) -> Drawn:
    """Distance to the nearest analogue, misfit, and the share of unknown and rare taxa, down the core."""
    line, limits = timeline(run), summary_of(run)["limits"]
    result, time, *_ = line
    headings = {"analogue_distance": "Distance to nearest analogue", "misfit": "Misfit of the model"}
    headings = {name: heading for name, heading in headings.items() if limits[name] is not None}
    canvas = Canvas(len(headings) + 1, ax, height=2.0)
    for panel, (name, heading) in zip(canvas.axes, headings.items(), strict=False):
        panel.plot(time, result[name], ".-", color=BLUE, linewidth=0.6, markersize=3)
        panel.axhline(limits[name], color="black", linestyle="--", linewidth=0.8, label="Limit from the training set")
        title(panel, heading)
    for name, colour, kind in (("unknown_share", RED, "Not in training"), ("rare_share", ORANGE, "Rare in training")):
        canvas.axes[-1].plot(time, 100 * result[name], ".-", color=colour, linewidth=0.6, markersize=3, label=kind)
    canvas.axes[-1].set_ylim(-0.02 * (top := max(canvas.axes[-1].get_ylim()[1], 5)), top)
    title(canvas.axes[-1], "% of the count")
    for panel in canvas.axes:
        panel.xaxis.set_inverted(line.is_reversed)
    canvas.label(literal(line.label, 60))
    return canvas.finish()


def _verdict(run: xr.DataTree) -> Verdict:
    lacking, samples = summary_of(run)["flagged"]["no_close_analogue"], summary_of(run)["n_samples"]
    details = ["An analogue is close if it is nearer than 95% of the pairs of training sites are to each other."]
    text = f"{samples - lacking} of {counted(samples, 'sample has', 'samples have')} a close modern analogue."
    step = "Argue nothing from the marked samples alone, or find a closer training set."
    return Verdict("Analogues", graded(lacking / samples, _WITHOUT_ANALOGUE), text, step, details)


ANALYSIS = Analysis(
    "analogues",
    RECONSTRUCTION,
    find=_find,
    arrays={
        "analogue": "the nearest training site",
        "analogue_distance": "squared chord distance to the nearest training site",
        "analogue_percentile": "percentile of that distance among all pairs of training sites",
        "nearest_site": "the training sites with the most similar assemblages, nearest first",
        "nearest_climate": "their observed values",
        "rare_share": "share of the count in taxa that the training set rarely has",
        "misfit": "squared chord distance from the assemblage that the model expects at the mode",
        "misfit_percentile": "percentile of that misfit among the training sites'",
    },
    plots=[sample_diagnostics],
    verdict=_verdict,
)
