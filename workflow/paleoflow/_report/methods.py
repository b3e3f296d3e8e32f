"""A methods paragraph for users to adapt."""

import json

import xarray as xr

from paleoflow._errors import counted
from paleoflow._sampling.models import DESCRIPTIONS
from paleoflow._store.reading import settings_of, summary_of


def _holding_out(summary: dict) -> str:
    if summary["folds"]:
        return f"refitting the model in {summary['folds']} folds"
    if summary["engine"] == "paper":
        return "leave-one-out importance resampling MCMC (IRMCMC), with the published weights"
    refitted = counted(summary["diagnostics"]["refitted_sites"], "site")
    return (
        "leave-one-out importance resampling (IRMCMC) with Pareto-smoothed weights, and by refitting for "
        f"{refitted} whose weights failed"
    )


def methods_paragraph(tree: xr.DataTree) -> str:
    summary, settings, kind = summary_of(tree), settings_of(tree), tree.attrs["kind"]
    tool, model = f"paleoflow {json.loads(tree.attrs['versions'])['paleoflow']}", DESCRIPTIONS[settings.model]
    if kind == "comparison":
        return (
            f"With {tool}, Bayesian models were compared with weighted averaging, WA-PLS and modern analogues on the "
            f"same {summary['folds']} folds of {summary['n_sites']} sites and {summary['n_taxa']} taxa. The Bayesian "
            "densities were calibrated, and the classical estimates were given normal intervals, in both cases from "
            "the other folds' errors. Intervals of differences come from resampling sites."
        )
    if kind == "sweep":
        return f"With {tool}, {model} was cross-validated under each of the priors in the table."
    training = summary.get("validation", summary)
    text = (
        f"With {tool}, {' and '.join(training['variables'])} {'were' if len(training['variables']) > 1 else 'was'} "
        f"related to {training['n_taxa']} taxa at {training['n_sites']} modern sites by {model}. It was fitted by "
        f"MCMC, with {counted(settings.sampler.chains or 0, 'chain')} of {settings.sampler.draws} draws, thinned by "
        f"{settings.sampler.thin}, after {settings.sampler.warmup} sweeps of warm-up. "
    )
    calibration = (
        f"raising their ratio to the prior to the power {summary['tau']:.2f}, which gave the best cross-validated "
        "log score"
    )
    if kind == "validation":
        return text + (
            f"Each site's climate was predicted by {_holding_out(summary)}. Adequacy was judged by comparing the "
            "discrepancy measures T1 and T2 with their inverse reference distributions. Densities were then "
            f"calibrated by {calibration}."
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
