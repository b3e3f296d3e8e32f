"""Figures. Each function takes a run (a folder, or what a verb returned) and returns a matplotlib Figure.

Given `ax=`, with one Axes for each panel, it draws there and returns them.
"""

from paleoflow.plots._checks import ordination, significance, spatial_skill, taxon_coverage
from paleoflow.plots._comparison import comparison, sensitivity
from paleoflow.plots._core import reconstruction, sample_diagnostics
from paleoflow.plots._sampler import pareto_k, traces
from paleoflow.plots._stack import important_taxa, members
from paleoflow.plots._stratigraphy import stratigraphy
from paleoflow.plots._taxa import abundances, response_curves, surfaces, zero_probabilities
from paleoflow.plots._time import by_age, periods, uncertainty
from paleoflow.plots._together import composite, overlay, period_maps
from paleoflow.plots._unlike import member_curves, trials
from paleoflow.plots._validation import (
    coverage,
    predicted_observed,
    reference_distributions,
    residuals,
    site_posteriors,
)

__all__ = [
    "abundances",
    "by_age",
    "comparison",
    "composite",
    "coverage",
    "important_taxa",
    "member_curves",
    "members",
    "ordination",
    "overlay",
    "pareto_k",
    "period_maps",
    "periods",
    "predicted_observed",
    "reconstruction",
    "reference_distributions",
    "residuals",
    "response_curves",
    "sample_diagnostics",
    "sensitivity",
    "significance",
    "site_posteriors",
    "spatial_skill",
    "stratigraphy",
    "surfaces",
    "taxon_coverage",
    "traces",
    "trials",
    "uncertainty",
    "zero_probabilities",
]
