"""Whether a variable is worth reconstructing: how much of the taxa it explains, and what it is confounded with."""

from functools import partial

import numpy as np

from paleo_core.checks.ordination import explained_apart_from, ordinate
from paleo_core.choosing import apart_from, spearman
from paleo_core.model import Array, Arrays
from paleo_core.tables import powers
from paleoflow._analyses.analysis import Analysis, Check, Found, for_each_variable
from paleoflow._analyses.given import SitesRun
from paleoflow._codes import Doubt, Note
from paleoflow._lexicon.variables import are_kin
from paleoflow._notices import Notice, listed, setting
from paleoflow._store.schema import VALIDATION, Summary
from paleoflow._tasks.job import Job

# Rank correlations. Above the first, two columns share half their variance. Above the second they are one variable.
CONFOUNDED, SAME = 0.7, 0.9999
WORTH_WEAKENING = 0.1
_LEAST_PAIRS, _MOST_NAMED = 10, 4


def _against(counts: Array, variable: Array, other: Array) -> list[float]:
    """The rank correlation and, where it is strong, the share that the variable explains with and without the other.

    Then the correlation among the sites that `apart` would keep, and how many those are.
    """
    known = ~np.isnan(other)
    variable, other = variable[known], other[known]
    varies = known.sum() >= _LEAST_PAIRS and np.ptp(variable) and np.ptp(other)
    if not CONFOUNDED <= abs(alike := spearman(variable, other) if varies else np.nan) < SAME:
        return [alike, *[np.nan] * 4]
    roots = powers(counts, 0.5)[np.flatnonzero(known)]
    kept = apart_from(variable, other)
    weakened = spearman(variable[kept], other[kept]), kept.sum() + (~known).sum()
    return [alike, explained_apart_from(roots, variable), explained_apart_from(roots, variable, other), *weakened]


def check_training(counts: Array, climate: Array, others: Array) -> Arrays:
    """In the user's units. `others` is (site, column), and each variable is also held against the other variables."""
    ordinations, columns = [ordinate(counts, variable) for variable in climate.T], np.hstack([climate, others]).T
    return {
        "inertia": np.array(ordinations[0].inertia),
        "eigenvalues": np.array([one.eigenvalues for one in ordinations]),
        "against": np.array([[_against(counts, variable, other) for other in columns] for variable in climate.T]),
    }


def _task(job: Job, climate: Array, others: Array) -> Arrays:
    return check_training(job.sites.counts, climate, others)


def describe_worth(found: Arrays, a: int, columns: list[str], is_southern: bool = False) -> Summary:
    """Of variable `a`. The `columns` are the variables and then the others."""
    first, second = found["eigenvalues"][a]
    kin = [are_kin(columns[a], column, is_southern) for column in columns]
    pairs = [
        {"column": column, "rank_correlation": alike, "kin": kin[c], "confounded": not (kin[c] or np.isnan(apart))}
        | {"explained": alone, "explained_apart": apart, "weakened_to": weakened, "sites_kept": kept}
        for c, (column, (alike, alone, apart, weakened, kept)) in enumerate(
            zip(columns, found["against"][a], strict=True)
        )
        if c != a and not np.isnan(alike)
    ]
    ordination = {"explained": first / found["inertia"] if first else 0.0, "lambda_1": first, "lambda_2": second}
    ordination["lambda_ratio"] = first / second if second else None
    return {"ordination": ordination, "other_columns": sorted(pairs, key=lambda pair: -abs(pair["rank_correlation"]))}


def _confounded(name: str, rivals: list[Summary], can_weaken: bool) -> Notice:
    """The `rivals` are the closest first."""
    named = ", ".join(f"'{pair['column']}' ({pair['rank_correlation']:+.2f})" for pair in rivals[:_MOST_NAMED])
    named += f" and {len(rivals) - _MOST_NAMED} more" if len(rivals) > _MOST_NAMED else ""
    text = f"{name} is strongly confounded with {named}, by rank correlation. A change in "
    text += f"{'any of those' if len(rivals) > 1 else 'that'} could be reconstructed as a change in {name}."
    first, remedies = rivals[0], []
    if can_weaken and abs(first["weakened_to"]) <= abs(first["rank_correlation"]) - WORTH_WEAKENING:
        text += f" {setting('apart', first['column'])} keeps {first['sites_kept']:.0f} sites, at which that is "
        text += f"{first['weakened_to']:+.2f}. See whether the curve holds on those."
        remedies = [{"apart": first["column"]}]
    return Doubt.CONFOUNDED(text, remedies=remedies, variable=name, column=first["column"])


def _find(run: SitesRun, checked: Arrays) -> Found:
    names, (places, others, _) = run.training.variables, run.training.surroundings
    is_southern = places is not None and bool(np.median(places[:, 0]) < 0)
    each = [describe_worth(checked, a, names + others, is_southern) for a in range(len(names))]
    rivals = ([pair for pair in found["other_columns"] if pair["confounded"]] for found in each)
    named = [(name, pairs) for name, pairs in zip(names, rivals, strict=True) if pairs]
    can_weaken = not any(one.code == Note.SITES_APART.code for one in run.training.notes)
    return Found(
        variables=each, notices=[_confounded(name, pairs, can_weaken and name == names[0]) for name, pairs in named]
    )


def _answer(name: str, found: Summary) -> str:
    ordination, pairs = found["ordination"], found["other_columns"]
    text = f"{name} explains {ordination['explained']:.1%} of the variance of the modern taxa."
    if (ratio := ordination["lambda_ratio"]) is not None:
        rival = "another gradient in the taxa is stronger, and a change in that could pass for a change in this one."
        text += f" λ1/λ2 is {ratio:.2f}: " + ("no other gradient in the taxa is as strong." if ratio >= 1 else rival)
    for pair in pairs:
        if abs(pair["rank_correlation"]) >= SAME:
            text += f" '{pair['column']}' ranks the sites as it does, and is taken to be the same variable."
    if rivals := [pair for pair in pairs if pair["confounded"]]:
        worst = min(rivals, key=lambda pair: pair["explained_apart"] - pair["explained"])
        return text + (
            f" It is strongly confounded with {listed(pair['column'] for pair in rivals)}. With '{worst['column']}' "
            f"held fixed, its share goes from {worst['explained']:.1%} to {worst['explained_apart']:.1%}."
        )
    if kin := [
        pair["column"] for pair in pairs if pair.get("kin") and CONFOUNDED <= abs(pair["rank_correlation"]) < SAME
    ]:
        text += f" It goes closely with {listed(kin)}, as measures of one thing do."
    if others := [pair for pair in pairs if abs(pair["rank_correlation"]) < SAME and not pair.get("kin")]:
        return text + (
            f" No other column is strongly confounded with it: the closest is '{others[0]['column']}', with a rank "
            f"correlation of {others[0]['rank_correlation']:+.2f}."
        )
    return text + " The climate table has no other measurement to check for confounding."


ANALYSIS = Analysis(
    "worth",
    VALIDATION,
    tasks=lambda run: [partial(_task, run.job, run.training.climate, run.training.surroundings.values)],
    find=_find,
    checks=[Check("Is the variable worth reconstructing?", for_each_variable(_answer), under=["Skill"])],
)
