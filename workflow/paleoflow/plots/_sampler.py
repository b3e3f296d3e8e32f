"""Figures that show whether the computation can be trusted."""

import numpy as np
from matplotlib.figure import Figure

from paleo_core.model import spread
from paleoflow._sampling.sites import LEAST_EFFECTIVE_DRAWS, PARETO_K_LIMIT
from paleoflow._store.reading import Run, open_kind, restore_fit
from paleoflow.plots._style import BLUE, COLOURS, RED, dots, legend, literal, panels, title

_TRACE_DRAWS = 1000


def traces(run: Run) -> Figure:
    """Each anchor chain's log likelihood, and two common taxa's responses at the median climate."""
    tree = open_kind(run, "validation")
    fit, chains = restore_fit(tree, _TRACE_DRAWS), tree["posterior"].sizes["chain"]
    response = fit.model.response(fit.draws, np.median(fit.sites.climate, axis=0)[None])[:, 0]
    followed = {"Log likelihood": fit.draws["log_likelihood"] - fit.draws["log_likelihood"].mean()}
    for k in np.argsort(-fit.sites.counts.sum(axis=0))[:2]:
        followed[f"Response of {tree['data']['taxon'].values[k]}"] = response[:, k]
    figure, axes = panels(len(followed))
    for own, (name, values) in zip(axes, followed.items(), strict=True):
        for chain, trace in enumerate(values.reshape(chains, -1)):
            draw = spread(tree["posterior"].sizes["draw"], len(trace))
            own.plot(draw, trace, color=COLOURS[chain % len(COLOURS)], linewidth=0.5, alpha=0.8)
        own.set_xlabel("Draw")
        title(own, name)
    axes[0].set_ylabel("About its mean")
    return figure


def pareto_k(run: Run) -> Figure:
    """Each site's Pareto k, where its weights have one, and its effective number of draws."""
    raw = open_kind(run, "validation")["cross_validation"].to_dataset().isel(variable=0)
    shown = {
        "pareto_k": ("Pareto k", PARETO_K_LIMIT),
        "effective_draws": ("Effective draws", LEAST_EFFECTIVE_DRAWS),
    }
    if raw["pareto_k"].isnull().all():
        del shown["pareto_k"]
    figure, axes = panels(len(shown), size=(4.2, 2.8))
    observed, refitted = raw["observed"].values, raw["fit"].values > 0
    for own, (name, (label, limit)) in zip(axes, shown.items(), strict=True):
        for mask, colour, kind in ((~refitted, BLUE, "Reweighted"), (refitted, RED, "Refitted")):
            if mask.any():
                own.scatter(observed[mask], raw[name].values[mask], color=colour, label=kind, **dots(len(observed)))
        own.axhline(limit, color="black", linewidth=0.8, linestyle="--", label="Limit")
        own.set(xlabel=f"Observed {literal(raw['variable'].item(), 50)}", ylabel=label)
    # One site can have thousands of effective draws, and what matters is who is near the limit.
    axes[-1].set(yscale="log", ylim=(0.8, 2 * max(raw["effective_draws"].values.max(), LEAST_EFFECTIVE_DRAWS)))
    axes[-1].yaxis.set_major_formatter("{x:g}")
    axes[-1].minorticks_off()
    legend(figure)
    return figure
