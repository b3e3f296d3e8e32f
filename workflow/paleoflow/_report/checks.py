"""The checks that reviewers ask for, each as a question and its answer in plain words."""

from collections.abc import Iterator

from paleo_core.checks.forms import LEAST_ALIKE, LOCAL
from paleoflow._errors import counted, listed
from paleoflow._report import unlike
from paleoflow._report.findings import figure
from paleoflow._statistics.core_checks import LEAST_N2, MATTERS, judged_p
from paleoflow._statistics.outliers import name_outliers
from paleoflow._statistics.training_checks import FAST_FORM, SAME
from paleoflow._store.schema import Summary

_SIGNIFICANT = 0.05
_LITTLE_RISE, _LITTLE_KEPT = 1.1, 0.5
_RANDOM = {
    "coordinates": "that are as spatially autocorrelated as it is",
    "groups": "that are as alike within groups as it is",
    "nothing": "with no spatial pattern, as there are no coordinates",
}


def worth_answer(name: str, found: Summary) -> str:
    ordination, pairs = found["ordination"], found["other_columns"]
    text = f"{name} explains {ordination['explained']:.1%} of the variance of the modern taxa."
    if (ratio := ordination["lambda_ratio"]) is not None:
        text += f" λ1/λ2 is {ratio:.2f}: " + (
            "no other gradient in the taxa is as strong."
            if ratio >= 1
            else "another gradient in the taxa is stronger, and a change in that could pass for a change in this one."
        )
    for pair in pairs:
        if abs(pair["rank_correlation"]) >= SAME:
            text += f" '{pair['column']}' ranks the sites as it does, and is taken to be the same variable."
    if rivals := [pair for pair in pairs if pair["confounded"]]:
        worst = min(rivals, key=lambda pair: pair["explained_apart"] - pair["explained"])
        return text + (
            f" It is strongly confounded with {listed(pair['column'] for pair in rivals)}. With '{worst['column']}' "
            f"held fixed, its share goes from {worst['explained']:.1%} to {worst['explained_apart']:.1%}."
        )
    if others := [pair for pair in pairs if abs(pair["rank_correlation"]) < SAME]:
        return text + (
            f" No other column is strongly confounded with it: the closest is '{others[0]['column']}', with a rank "
            f"correlation of {others[0]['rank_correlation']:+.2f}."
        )
    return text + " The climate table has no other measurement to check for confounding."


def _spatial_errors(space: Summary) -> dict[str, tuple[float, float]]:
    """The RMSEP without the neighbours, and without as many sites at random. An earlier run has no fast form."""
    step, each = space["radius_km"].index(space["judged_radius_km"]), space["rmsep"]
    each = {"the model's fast form": each[FAST_FORM]} if FAST_FORM in each else each
    return {method: (one["neighbours"][step], one["random"][step]) for method, one in each.items()}


def _climate_control(space: Summary, step: int) -> str:
    if (own := space["rmsep"].get(FAST_FORM)) is None:
        return ""
    near, alike = own["neighbours"][step], own["climate"][step]
    meaning = (
        "the neighbours share more than their climate"
        if near > _LITTLE_RISE * alike
        else "the neighbours' likeness in climate is enough to explain their worth"
    )
    return (
        f" Without as many of the sites nearest in climate it is {figure(alike)}, so {meaning}. That form's estimates "
        f"have a correlation of {space['correlation_with_run']:.2f} with the model's own."
    )


def skill_is_only_spatial(found: Summary) -> bool:
    if (space := found.get("spatial")) is None:
        return False
    (near, random), none = map(min, zip(*_spatial_errors(space).values(), strict=True)), space["no_skill_rmsep"]
    return random < none and none**2 - near**2 < _LITTLE_KEPT * (none**2 - random**2)


def space_answer(name: str, found: Summary) -> str:
    if (space := found["spatial"]) is None:
        return f"{name}: not checked. That needs the latitude and longitude of every site, and sites in many places."
    step, none = space["radius_km"].index(space["judged_radius_km"]), space["no_skill_rmsep"]
    errors = _spatial_errors(space)
    near, random = (min(side) for side in zip(*errors.values(), strict=True))
    if random >= none:
        judged = "there is no skill to explain"
    elif skill_is_only_spatial(found):
        judged = "most of the skill is lost without nearby sites, so it may be little more than autocorrelation"
    elif near > _LITTLE_RISE * random:
        judged = "skill remains without nearby sites, but errors are larger, as they may be for the past"
    else:
        judged = "the skill owes little to nearby sites"
    figures = "; ".join(
        f"{figure(one)} against {figure(other)} for {method}" for method, (one, other) in errors.items()
    )
    return (
        f"{name}: {judged}. The RMSEP without the sites within {space['judged_radius_km']:,g} km "
        f"({space['share_left_out'][step]:.0%} of them), against that without as many at random, is {figures}. "
        f"Always guessing the mean gives {figure(none)}.{_climate_control(space, step)}"
    )


def components_answer(name: str, found: Summary) -> str:
    first, *tests = (one := found["components"])["tests"]
    steps = "; ".join(f"{test['components']}: {figure(test['rmsep'])} (p = {test['p']:.3f})" for test in tests)
    advice = (
        "That is the number used."
        if one["advised"] == one["used"]
        else f"This run used {one['used']}: see `components`."
    )
    return (
        f"{name}: {one['advised']}, by the randomisation test of van der Voet (1994), which asks whether each beats "
        f"the one before. {advice} The RMSEP is {figure(first['rmsep'])} with one component, and with {steps}."
    )


def _outliers(name: str, found: Summary) -> str:
    if not (outliers := found["outliers"])["sites"]:
        return f"{name}: no. No error is four times the RMSEP of the other sites."
    return (
        f"{name}: the error is over four times the other sites' RMSEP, which is {figure(outliers['rmsep_of_others'])}, "
        f"at {name_outliers(outliers)}."
    )


def ran_on(test: Summary) -> str:
    if not test.get("form"):
        return test["predictor"]
    if len(test["form"]) == len(LOCAL):
        return f"a stand-in for {test['predictor']} (the plain mean of {len(LOCAL)} quick methods)"
    parts = "; ".join(f"{weight:.0%} {name}" for name, weight in test["form"].items())
    return f"a fast form of {test['predictor']} ({parts})"


def chance_answer(name: str, found: Summary) -> str:
    if "predictor" not in (test := found["significance"]):
        return f"{name}: not tested. That needs at least four samples, which differ."
    agreement = test["correlation_with_run"] or 0
    if judged_p(test) is None:
        return (
            f"{name}: not tested. The test needs a thousand refits, so it runs on a quick stand-in. The closest has a "
            f"correlation of only {agreement:.2f} with the curve shown, and {LEAST_ALIKE} is needed."
        )
    return (
        f"{name}: {'yes' if test['p'] <= _SIGNIFICANT else 'the test does not show it'} (p = {test['p']:.3f}). It "
        f"explains {test['explained']:.1%} of the core's variance, where one axis could explain {test['most']:.1%}. "
        f"That is set against {test['random_variables']} random variables {_RANDOM[test['correlated_by']]}, of which "
        f"95% explain under {test['random_95']:.1%}. The test ran on {ran_on(test)}, whose curve has a correlation of "
        f"{agreement:.2f} with the one shown."
    )


def taxa_answer(found: Summary) -> str:
    if not (poor := [taxon for taxon in found["taxa"] if taxon["poorly_known"]]):
        return (
            f"Yes. All that reach {MATTERS:.0%} in the core are as abundant at some modern site, and have a Hill's N2 "
            f"of {LEAST_N2} or more."
        )
    reasons = {
        "More abundant than at any modern site": [one for one in poor if one["n2"] >= LEAST_N2],
        f"Rare in the training set (Hill's N2 under {LEAST_N2})": [one for one in poor if 0 < one["n2"] < LEAST_N2],
        "Not in the training set": [one for one in poor if not one["n2"]],
    }
    named = (f"{reason}: {listed(one['taxon'] for one in taxa)}." for reason, taxa in reasons.items() if taxa)
    return (
        f"Not all of those that reach {MATTERS:.0%} in the core. {' '.join(named)} Such taxa make up to "
        f"{found['poorly_known_share_max']:.0%} of a sample."
    )


def place_answer(name: str, found: Summary, summary: Summary) -> str:
    where, samples = f"on the ordination by {name}", counted(summary["n_samples"], "sample")
    beyond, lacking = found["ordination"]["samples_outside"], summary["flagged"]["no_close_analogue"]
    if beyond:
        return f"Outside the cloud of modern sites for {beyond} of its {samples}, {where}."
    if lacking:
        lack = f"{lacking} of its {samples}, which lack a close analogue"
        return f"Apart from the modern sites for {lack}. The two axes {where} hide that."
    return f"Within the cloud of modern sites throughout, {where}."


def _answers(kind: str, summary: Summary) -> Iterator[tuple[str, list[str]]]:
    variables = summary.get("variables", {}).items()
    if kind == "validation" and all("ordination" in found for _, found in variables):
        yield "Is the variable worth reconstructing?", [worth_answer(*one) for one in variables]
        yield "Is the skill only spatial autocorrelation?", [space_answer(*one) for one in variables]
    if kind == "validation" and all("components" in found for _, found in variables):
        yield "How many components help?", [components_answer(*one) for one in variables]
    if kind == "validation" and all("outliers" in found for _, found in variables):
        yield "Does any site stand out?", [_outliers(*one) for one in variables]
    if kind == "validation" and all("trials" in found for _, found in variables):
        yield "How does it fare when the past is unlike the present?", [unlike.trials_answer(*one) for one in variables]
    if kind == "reconstruction" and all("cases" in found for _, found in variables) and variables:
        yield "Are the samples like the modern sites?", [unlike.cases_answer(*one) for one in variables]
        if tops := [unlike.today_answer(name, found) for name, found in variables if found["today"]]:
            yield "Does the top give the present climate?", tops
        if compared := [
            unlike.classical_answer(name, one, summary["n_samples"]) for name, one in variables if "classical" in one
        ]:
            yield "Do the classical methods agree?", compared
    if kind == "reconstruction" and "taxon_coverage" in summary:
        yield "Is this reconstruction better than chance?", [chance_answer(*one) for one in variables]
        yield "Are the core's taxa well known?", [taxa_answer(summary["taxon_coverage"])]
        yield "Where does the core lie?", [place_answer(name, found, summary) for name, found in variables]


def checks(kind: str, summary: Summary) -> dict[str, list[str]]:
    """Empty for a comparison, a sweep, or a run of the first release."""
    return dict(_answers(kind, summary))
