"""A methods paragraph for users to adapt."""

import json

import xarray as xr

from paleoflow._errors import counted
from paleoflow._predictors.protocol import Predictor
from paleoflow._predictors.registry import MODELS, describe
from paleoflow._report.findings import amount
from paleoflow._report.references import REFERENCES
from paleoflow._statistics.core_checks import judged_p
from paleoflow._store.presentation import credit_of, name_and_unit, presentation_of
from paleoflow._store.runs import is_outdated, predictor_of, settings_of, summary_of
from paleoflow._study.settings import Settings


def _holding_out(summary: dict, predictor: Predictor) -> str:
    if summary["folds"]:
        return f"refitting the model in {summary['folds']} folds"
    refitted = summary["diagnostics"]["refitted_sites"]
    which = "that weighed too much for that" if predictor.can.downdates else "whose weights failed"
    return predictor.leaving_out + f", and by refitting for {counted(refitted, 'site')} {which}" * bool(refitted)


def _fitting(predictor: Predictor, settings: Settings, diagnostics: dict) -> str:
    text = predictor.fitting.format(thin=diagnostics.get("thin", settings.sampler.thin))
    stacked = " The chains lay in different modes, and were combined by stacking (Yao, Vehtari and Gelman 2022)."
    return text + stacked * bool(diagnostics.get("stacked_chains"))


def _checking(test: dict, model: str) -> str:
    text = "Zones were found by CONISS (Grimm 1987) on square roots of proportions, and their number by the broken "
    text += "stick (Bennett 1996). "
    if judged_p(test) is None:
        return text
    spatial = "spatially autocorrelated " * (test["correlated_by"] == "coordinates")
    using = "the same method" if test["predictor"] == model else MODELS[test["predictor"]].description
    if test.get("form"):
        using = f"a blend of quick methods whose curve correlated {test['correlation_with_run'] or 0:.2f} with ours"
    return text + (
        f"Significance was tested against {test['random_variables']} {spatial}random variables (Telford and Birks "
        f"2011), using {using}. "
    )


def rescaling(summary: dict) -> str:
    if not (ends := summary.get("percentage_sums")):
        return ""
    return f"The core's percentages summed to {ends[0]:.0f}–{ends[1]:.0f}, and each sample was rescaled to 100."


def _sums(which: str, sums: dict | None) -> str:
    if not sums:
        return ""
    if "assumed" in sums:
        return (
            f"The count sums of {counted(sums['assumed'], f'{which} sample')} were unknown, and were assumed. The "
            f"others' were known, or estimated from their percentages (median of all {sums['median']:.0f}). "
        )
    if sums["how"] == "estimated":
        return f"The {which} samples' count sums were estimated from their percentages (median {sums['median']:.0f}). "
    return f"The {which} samples were taken as counts of {sums['median']:.0f}. "


def _skill(tree: xr.DataTree, training: dict, calibrated: bool) -> str:
    parts = []
    for variable, raw in training["variables"].items():
        (name, unit), scores = name_and_unit(tree, variable), raw["calibrated"] if calibrated else raw
        parts.append(
            f"For {name}, the RMSEP at held-out sites was {amount(scores['rmsep'], unit)} (r² = {scores['r2']:.2f}), "
            f"and the 95% intervals held {scores['coverage']:.1%} of them. "
        )
    return "".join(parts)


def _reconstructing(core: xr.DataTree, calibration: str) -> str:
    summary = summary_of(core)
    text = f"Fossil samples did not update the fit. {rescaling(summary)}".rstrip() + " "
    text += _sums("fossil", summary.get("count_sums"))
    if summary["calibrated"] and calibration:
        text += f"Their posterior densities were calibrated by {calibration}. "
    for name, found in summary.get("variables", {}).items():
        if "skill" in found:
            label, unit = name_and_unit(core, name)
            text += (
                f"For {label}, held-out sites as far from their analogues as the fossil samples imply an RMSEP of "
                f"{amount(found['skill']['rmsep'], unit)}. "
            )
    tops = {name: found["today"] for name, found in summary.get("variables", {}).items() if found.get("today")}
    if used := ", ".join(f"{name} = {top['value']:g}" for name, top in tops.items() if top["conditioned"]):
        text += f"The errors were conditioned on the present climate at the core's top ({used}). "
    if summary["smoothed_along"]:
        text += f"The curve was smoothed by a random walk over {summary['smoothed_along']}, with occasional jumps. "
    if "periods" in summary:
        text += (
            "Errors were correlated between samples by the likeness of their assemblages and estimates, apart from "
            "counting noise, which was measured by resampling. "
        )
    if summary.get("age_models"):
        text += f"Each history of climate was paired with one of {summary['age_models']} age models. "
    if "zonation" in summary:
        text += _checking(next(iter(summary["variables"].values()))["significance"], summary["model"])
    quantiles = "; those of periods and of regular ages are central" * bool(
        summary.get("age_models") or summary.get("periods")
    )
    return text + f"Intervals are 95% highest posterior density regions{quantiles}."


def _bounds(summary: dict) -> list[str]:
    each = {name: found.get("bounds", [None, None]) for name, found in summary.get("variables", {}).items()}
    return [
        f"{name}={':'.join('' if end is None else f'{end:g}' for end in ends)}"
        for name, ends in each.items()
        if ends != [None, None]
    ]


def methods_paragraph(tree: xr.DataTree, core: xr.DataTree | None = None) -> str:
    """`core` is a reconstruction, to be described after the validation `tree`."""
    summary, settings, kind = summary_of(tree), settings_of(tree), tree.attrs["kind"]
    tool, model = f"paleoflow {json.loads(tree.attrs['versions'])['paleoflow']}", describe(settings)
    if kind == "comparison":
        return (
            f"With {tool}, its own models were compared with weighted averaging, WA-PLS and modern analogues on the "
            f"same {summary['folds']} folds of {summary['n_sites']} sites and {summary['n_taxa']} taxa. The classical "
            "estimates were given normal errors, and all densities were calibrated on the other folds' "
            "errors. Intervals of differences come from resampling sites."
        )
    if kind == "sweep":
        return f"With {tool}, {model} was cross-validated under each of the priors in the table."
    training, predictor = summary.get("validation", summary), predictor_of(tree)
    fitting = _fitting(predictor, settings, training.get("diagnostics", {}))
    text = (
        f"With {tool}, {' and '.join(training['variables'])} {'were' if len(training['variables']) > 1 else 'was'} "
        f"related to {training['n_taxa']} taxa at {training['n_sites']} modern sites by {model}. "
        f"{'That was an earlier version of the method, since withdrawn.' if is_outdated(tree) else fitting} "
    )
    text += f"{credit} " if (credit := credit_of(tree)) else ""
    if settings.groups:
        text += f"Sites with the same '{settings.groups}' were always held out together. "
    if bounds := _bounds(summary) or settings.bounds:
        text += f"Densities were cut off at the bounds {', '.join(bounds)} (low:high). "
    calibration = predictor.can.tempered * (
        f"raising their ratio to the prior to the power {summary['tau']:.2f}, which gave the best cross-validated "
        "log score"
    )
    if any("components" in found for found in training["variables"].values()):
        text += "Each further component was judged by a randomisation test (van der Voet 1994). "
    text += _sums("modern", training.get("count_sums"))
    skill = _skill(tree, training, summary_of(tree if core is None else core).get("calibrated", True))
    if kind == "reconstruction":
        return text + skill + _reconstructing(tree, calibration)
    text += (
        f"Each site's climate was predicted by {_holding_out(summary, predictor)}. {skill}Adequacy was "
        "judged by comparing the discrepancy measures T1 and T2 with their inverse reference distributions "
        "(Mukhopadhyay and Bhattacharya)."
    )
    if core is not None:
        return f"{text} {_reconstructing(core, calibration)}"
    return text + f" Densities were then calibrated by {calibration}." * bool(calibration)


def references(tree: xr.DataTree, paragraph: str) -> list[str]:
    """Of the methods that the paragraph cites, then of the data."""
    shown = presentation_of(tree)
    data = [shown["credit"]["citation"]] if "credit" in shown else []
    data = [*data, *shown.get("citations", ())] or ["[The source of the training set. `citation` enters it here.]"]
    return [work for words, work in REFERENCES.items() if words in paragraph] + data
