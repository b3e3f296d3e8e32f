"""A methods paragraph for users to adapt."""

import json

import xarray as xr

from paleoflow._errors import counted
from paleoflow._predictors.registry import MODELS
from paleoflow._store.reading import predictor_of, settings_of, summary_of


def _holding_out(summary: dict, leaving_out: str) -> str:
    if summary["folds"]:
        return f"refitting the model in {summary['folds']} folds"
    refitted = summary["diagnostics"]["refitted_sites"]
    return leaving_out + f", and by refitting for {counted(refitted, 'site')} whose weights failed" * bool(refitted)


def methods_paragraph(tree: xr.DataTree) -> str:
    summary, settings, kind = summary_of(tree), settings_of(tree), tree.attrs["kind"]
    tool, model = f"paleoflow {json.loads(tree.attrs['versions'])['paleoflow']}", MODELS[settings.model].description
    if kind == "comparison":
        return (
            f"With {tool}, Bayesian models were compared with weighted averaging, WA-PLS and modern analogues on the "
            f"same {summary['folds']} folds of {summary['n_sites']} sites and {summary['n_taxa']} taxa. The classical "
            "estimates were given normal errors, and all densities were calibrated on the other folds' "
            "errors. Intervals of differences come from resampling sites."
        )
    if kind == "sweep":
        return f"With {tool}, {model} was cross-validated under each of the priors in the table."
    training, predictor = summary.get("validation", summary), predictor_of(tree)
    text = (
        f"With {tool}, {' and '.join(training['variables'])} {'were' if len(training['variables']) > 1 else 'was'} "
        f"related to {training['n_taxa']} taxa at {training['n_sites']} modern sites by {model}. {predictor.fitting} "
    )
    calibration = (
        f"raising their ratio to the prior to the power {summary['tau']:.2f}, which gave the best cross-validated "
        "log score"
    )
    if kind == "validation":
        return text + (
            f"Each site's climate was predicted by {_holding_out(summary, predictor.leaving_out)}. Adequacy was "
            "judged by comparing the discrepancy measures T1 and T2 with their inverse reference distributions. "
            f"Densities were then calibrated by {calibration}."
        )
    text += "Fossil samples did not update the fit. "
    if summary["calibrated"]:
        text += f"Their posterior densities were calibrated by {calibration}. "
    if summary["smoothed_along"]:
        text += (
            f"Samples were linked by a random walk over {summary['smoothed_along']} with occasional jumps, whose "
            "sizes and rate were inferred. "
        )
    return text + "Intervals are 95% highest posterior density regions."
