"""What reviewers ask of a training set: whether a variable is worth reconstructing, and where the skill comes from."""

import numpy as np

from paleo_core.checks.forms import correlation, named
from paleo_core.checks.neighbours import TRIED, WAYS
from paleo_core.checks.ordination import explained_apart_from, ordinate
from paleo_core.model import Array, Arrays, ranks
from paleo_core.tables import powers
from paleoflow._codes import Doubt
from paleoflow._notice import Notice
from paleoflow._store.schema import Summary

# Rank correlations. Above the first, two columns share half their variance. Above the second they are one variable.
CONFOUNDED, SAME = 0.7, 0.9999
FAST_FORM = "fast form"
_LEAST_PAIRS, _JUDGED_SHARE = 10, 0.1


def _against(counts: Array, variable: Array, other: Array) -> list[float]:
    """The rank correlation and, where it is strong, the share that the variable explains with and without the other."""
    known = ~np.isnan(other)
    variable, other = variable[known], other[known]
    varies = known.sum() >= _LEAST_PAIRS and np.ptp(variable) and np.ptp(other)
    if not CONFOUNDED <= abs(alike := correlation(ranks(variable), ranks(other)) if varies else np.nan) < SAME:
        return [alike, np.nan, np.nan]
    roots = powers(counts, 0.5)[np.flatnonzero(known)]
    return [alike, explained_apart_from(roots, variable), explained_apart_from(roots, variable, other)]


def check_training(counts: Array, climate: Array, others: Array) -> Arrays:
    """In the user's units. `others` is (site, column), and each variable is also held against the other variables."""
    ordinations, columns = [ordinate(counts, variable) for variable in climate.T], np.hstack([climate, others]).T
    return {
        "inertia": np.array(ordinations[0].inertia),
        "eigenvalues": np.array([one.eigenvalues for one in ordinations]),
        "against": np.array([[_against(counts, variable, other) for other in columns] for variable in climate.T]),
    }


def describe_space(found: Arrays) -> Summary | None:
    """From `leave_out_neighbours`."""
    if not found:
        return None
    judged = 1 + np.abs(found["left_out"][1:] - _JUDGED_SHARE).argmin()
    return {
        "radius_km": found["radius"],
        "share_left_out": found["left_out"],
        "judged_radius_km": found["radius"][judged],
        "no_skill_rmsep": found["no_skill"],
        "rmsep": {
            method: dict(zip(WAYS, found["rmsep"][..., m], strict=True)) for m, method in enumerate([*TRIED, FAST_FORM])
        },
        "form": named(found["form"]),
        "correlation_with_run": found["correlation"],
    }


def describe_components(found: Arrays, a: int, used: int) -> Summary:
    """The number that is `advised` is the last before one that brings no clear gain."""
    rmsep, p = found["rmsep"][:, a], found["p"][:, a]
    changes = [None, *(rmsep[1:] / np.maximum(rmsep[:-1], 1e-300) - 1)]
    rows = zip(range(1, len(rmsep) + 1), rmsep, changes, [None, *p], strict=True)
    tests = [dict(zip(("components", "rmsep", "change", "p"), row, strict=True)) for row in rows]
    return {"used": used, "advised": 1 + int(np.cumprod(p <= 0.05).sum()), "tests": tests}


def describe_checks(found: Arrays, variables: list[str], others: list[str]) -> dict[str, Summary]:
    """What each variable of a summary gains from `check_training`."""
    described = {}
    for a, (name, (first, second)) in enumerate(zip(variables, found["eigenvalues"], strict=True)):
        pairs = [
            {"column": column, "rank_correlation": correlation, "confounded": bool(~np.isnan(apart))}
            | {"explained": alone, "explained_apart": apart}
            for c, (column, (correlation, alone, apart)) in enumerate(
                zip(variables + others, found["against"][a], strict=True)
            )
            if c != a and not np.isnan(correlation)
        ]
        described[name] = {
            "ordination": {
                "explained": first / found["inertia"] if first else 0.0,
                "lambda_1": first,
                "lambda_2": second,
                "lambda_ratio": first / second if second else None,
            },
            "other_columns": sorted(pairs, key=lambda pair: -abs(pair["rank_correlation"])),
        }
    return described


def confounding_warnings(variables: dict[str, Summary]) -> list[Notice]:
    warnings = []
    for name, found in variables.items():
        if rivals := [pair for pair in found["other_columns"] if pair["confounded"]]:
            named = ", ".join(f"'{pair['column']}' ({pair['rank_correlation']:+.2f})" for pair in rivals)
            warnings.append(
                Doubt.CONFOUNDED(
                    f"{name} is strongly confounded with {named}, by rank correlation. A change in "
                    f"{'any of those' if len(rivals) > 1 else 'that'} could be reconstructed as a change in {name}.",
                    variable=name,
                    column=rivals[0]["column"],
                )
            )
    return warnings
