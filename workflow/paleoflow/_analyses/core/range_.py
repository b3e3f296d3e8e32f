"""Whether each sample is like the modern sites, without a close match among them, or beyond their climates."""

import numpy as np
import xarray as xr

from paleo_core.analogues import gaps_to_others
from paleo_core.inference.density import LEVEL, Marginals
from paleo_core.model import Array, Arrays
from paleoflow._analyses.analysis import Analysis, Found
from paleoflow._analyses.given import CoreRun
from paleoflow._analyses.trained import Trained
from paleoflow._analyses.verdict import Verdict, graded
from paleoflow._analyses.words import texts_of
from paleoflow._codes import Doubt
from paleoflow._notices import counted, listed
from paleoflow._store.data import whole_shares
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import ABOVE, BELOW, NOVEL, ORDINARY, RECONSTRUCTION, is_beyond

# Every method is drawn towards the middle. From this stated probability, most samples truly lie beyond the range.
_LIKELY = 0.3
NOVEL_PERCENTILE = 90  # of the modern sites' distances to their nearest
_REFERENCE_SITES = 1000
# A main taxon is far past its modern peak at this multiple of it. Counting noise and chance seldom give so much.
MAIN, FAR_PAST = 0.2, 1.5
_BEYOND = (0.0, 0.5)  # shares of the samples, past which the verdict is doubtful and bad


def _novel_distance(trained: Trained) -> float:
    """Few modern sites lie further than this from their nearest, outside their own group."""
    sites = trained.fit.sites
    groups = np.arange(len(sites.counts)) if sites.groups is None else sites.groups
    return max(float(np.percentile(gaps_to_others(sites.counts, groups, _REFERENCE_SITES), NOVEL_PERCENTILE)), 1e-9)


def find_cases(marginal: Marginals, observed: Array, is_novel: Array) -> Arrays:
    """Each (sample, variable). Beyond the range, the data limit a climate from one side only."""
    below, above = marginal.below(observed.min(axis=0)), 1 - marginal.below(observed.max(axis=0))
    beyond = np.minimum(below + above, 1)
    case = np.where(is_novel[:, None], NOVEL, ORDINARY)
    case = np.where(beyond >= _LIKELY, np.where(below > above, BELOW, ABOVE), case)
    levels = np.broadcast_to([[1 - LEVEL], [LEVEL]], (len(case), 2, case.shape[1]))
    least, most = marginal.quantiles(levels).swapaxes(0, 1)
    return {
        "case": case.astype(object),
        "probability_beyond": beyond.round(6),
        "at_least": np.where(case == ABOVE, least, np.nan),
        "at_most": np.where(case == BELOW, most, np.nan),
    }


def _find(run: CoreRun) -> Found:
    result, observed, limit = run.result, run.trained.data["observed"], run.trained.kept(_novel_distance)
    low, high, is_novel = observed.min("site"), observed.max("site"), result["analogue_distance"].values > limit
    found = find_cases(Marginals(run.final["mass"], run.edges), observed.values, is_novel)
    outside = (result["median"] < low) | (result["median"] > high)
    result = result.assign({name: (("sample", "variable"), values) for name, values in found.items()})
    result = result.assign(outside_range=outside, training_lower=low, training_upper=high)
    marked = {"outside_range": outside.values, "beyond_range": is_beyond(found["case"])}
    flagged = {name: one.any(axis=1).sum() for name, one in marked.items()}
    return Found({RECONSTRUCTION: result}, {"flagged": flagged, "limits": {"novel_distance": limit}})


def _past_peaks(run: xr.DataTree) -> tuple[float, str]:
    """The share of the samples in which a main taxon is far past its modern peak, and the worst case in words."""
    shares, peaks = whole_shares(run["data"].to_dataset()), run["taxa"]["training_max"].values
    # A taxon that the training set lacks is a matter for the verdict on names.
    if not (is_past := (shares >= np.maximum(FAR_PAST * peaks, MAIN)) & (peaks > 0)).any():
        return 0.0, ""
    worst, samples = ((shares - peaks) * is_past).max(axis=0).argmax(), is_past.any(axis=1)
    taxon = listed([run["taxa"]["taxon"].values[worst]])
    return samples.mean(), (
        f" In {counted(samples.sum(), 'sample')} a main taxon is far past its modern peak: "
        f"{taxon} reaches {shares[:, worst].max():.0%}, against {peaks[worst]:.0%}."
    )


def _verdict(run: xr.DataTree) -> Verdict:
    summary = summary_of(run)
    beyond, samples = summary["flagged"]["beyond_range"], summary["n_samples"]
    details = texts_of(summary, Doubt.BEYOND_TRAINING)
    which = f"{beyond} of {counted(samples, 'sample')} probably {'lies' if beyond == 1 else 'lie'}"
    text = f"{which if beyond else 'No sample is likely to lie'} beyond the training climates."
    step = "For those, quote the one-sided limit: at_most or at_least in the table."
    past, words = _past_peaks(run)
    if past > beyond / samples:
        text = f"{words.strip()} {text if beyond else ''}".strip()
        step = "Those samples may lie beyond the training climates. Find a training set that holds their like."
    else:
        text += words
    return Verdict("Range", graded(max(beyond / samples, past), _BEYOND), text, step, details)


ANALYSIS = Analysis(
    "range",
    RECONSTRUCTION,
    find=_find,
    arrays={
        "outside_range": "the median lies outside the training climates",
        "case": "ordinary, novel, below range or above range",
        "probability_beyond": "probability that the climate lies outside the training climates",
        "at_least": "for a sample above the range, the value that its climate exceeds with probability 95%",
        "at_most": "for a sample below the range, the value that its climate is under with probability 95%",
    },
    verdict=_verdict,
)
