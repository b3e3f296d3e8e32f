"""What reviewers ask of a whole core: whether it beats chance, how well its taxa are known, and where it lies."""

from typing import Any

import numpy as np

from paleo_core.analogues import shares
from paleo_core.checks.forms import LEAST_ALIKE, correlation, named
from paleo_core.checks.ordination import effective_occurrences, ordinate
from paleo_core.checks.significance import RANDOM_VARIABLES, explained
from paleo_core.classical import optima
from paleo_core.model import Array, Arrays
from paleo_core.remembering import remembered
from paleo_core.tables import cells, proportions
from paleoflow._training.core import Core

# A taxon matters once it makes this share of a sample. With a smaller N2, its optimum rests on too few sites.
MATTERS, LEAST_N2 = 0.05, 5
# A main taxon is far past its modern peak at this multiple of it. Counting noise and chance seldom give so much.
MAIN, FAR_PAST = 0.2, 1.5


@remembered
def _of_training(counts: Array, climate: Array) -> Arrays:
    _, taxa, values = cells(training := proportions(counts))
    np.maximum.at(most := np.zeros(counts.shape[1]), taxa, values)
    found = {"training_max": most, "occurrences": np.bincount(taxa, minlength=len(most))}
    return found | {"n2": effective_occurrences(counts), "optimum": optima(training, climate)}


def check_taxa(counts: Array, climate: Array, core: Core) -> Arrays:
    """For the training taxa, then the core's unmatched ones."""
    known, lacking = _of_training(counts, climate), (0, len(core.unmatched))
    found = {
        "core_max": core.shares.max(axis=0),
        **{name: np.pad(known[name], lacking) for name in ("training_max", "occurrences", "n2")},
        "optimum": np.pad(known["optimum"], [lacking, (0, 0)], constant_values=np.nan),
    }
    doubtful = (found["core_max"] > found["training_max"] + 1e-9) | (found["n2"] < LEAST_N2)
    return found | {"poorly_known": doubtful & (found["core_max"] >= MATTERS)}


def place_core(counts: Array, climate: Array, core: Core) -> Arrays:
    """Scores (variable, …, axis) on each variable's ordination."""
    ordinations = [ordinate(counts, variable) for variable in climate.T]
    return {
        "site_scores": np.array([one.place(counts) for one in ordinations]),
        "sample_scores": np.array([one.place(core.counts) for one in ordinations]),
        "axis_share": np.array([one.eigenvalues / (one.inertia or 1) for one in ordinations]),
    }


def judged_p(test: dict[str, Any]) -> float | None:
    """From a summary. None if there was no test, or if it was of a curve unlike the one shown."""
    return test.get("p") if (test.get("correlation_with_run") or 0) >= LEAST_ALIKE else None


def describe_significance(test: Arrays | None, shown: Array, core: Core, method: str, like: str) -> dict[str, Any]:
    """`shown` is the reconstruction that the run gives, and `like` says what the random variables follow."""
    if test is None:
        return {"p": None}
    agreement = correlation(shown, test["curve"])
    return {
        "p": test["p"] if agreement >= LEAST_ALIKE else None,
        "predictor": method,
        "form": named(test["form"]) if "form" in test else None,
        "explained": test["explained"],
        "random_95": np.quantile(test["random"], 0.95),
        "most": test["most"],
        "random_variables": RANDOM_VARIABLES,
        "correlated_by": like,
        "correlation_with_run": agreement,
        "explained_by_run": explained(shares(core.counts), shown[:, None])[0],
    }
