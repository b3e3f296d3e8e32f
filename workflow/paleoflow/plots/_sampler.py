"""Figures that show whether the computation can be trusted."""

import numpy as np
from matplotlib.figure import Figure

from paleo_core.inference.weights import LEAST_EFFECTIVE_DRAWS
from paleo_core.model import spread
from paleoflow._errors import PaleoflowError
from paleoflow._store.reading import Run, open_kind, restore_fit, summary_of
from paleoflow.plots._style import BLUE, COLOURS, RED, dots, legend, literal, panels, title

_TRACE_DRAWS = 1000


def traces(run: Run) -> Figure:
    """Each anchor chain's log likelihood, and two common taxa's responses at the median climate."""
    tree = open_kind(run, "validation")
    fit = restore_fit(tree, _TRACE_DRAWS)
    (model, draws), chains = fit.generative, tree["posterior"].sizes["chain"]
    response = model.response(draws, np.median(fit.sites.climate, axis=0)[None])[:, 0]
    followed = {"Log likelihood": draws["log_likelihood"] - draws["log_likelihood"].mean()}
    for k in np.argsort(-fit.sites.counts.sum(axis=0))[:2]:
        followed[f"Response of {tree['data']['taxon'].values[k]}"] = response[:, k]
    figure, axes = panels(len(followed))
    for ax, (name, values) in zip(axes, followed.items(), strict=True):
        for chain, trace in enumerate(values.reshape(chains, -1)):
            draw = spread(tree["posterior"].sizes["draw"], len(trace))
            ax.plot(draw, trace, color=COLOURS[chain % len(COLOURS)], linewidth=0.5, alpha=0.8)
        ax.set_xlabel("Draw")
        title(ax, name)
    axes[0].set_ylabel("About its mean")
    return figure


def pareto_k(run: Run) -> Figure:
    """Each site's Pareto k, where its weights have one, and its effective number of draws."""
    tree = open_kind(run, "validation")
    raw = tree["cross_validation"].to_dataset().isel(variable=0)
    k_limit = summary_of(tree)["diagnostics"].get("pareto_k_limit", 0.7)  # a run that does not say used 0.7
    shown = {"pareto_k": ("Pareto k", k_limit), "effective_draws": ("Effective draws", LEAST_EFFECTIVE_DRAWS)}
    if not (shown := {name: panel for name, panel in shown.items() if raw[name].notnull().any()}):
        raise PaleoflowError("This run has no importance weights.")
    figure, axes = panels(len(shown), size=(4.2, 2.8))
    observed, refitted = raw["observed"].values, raw["fit"].values > 0
    for ax, (name, (label, limit)) in zip(axes, shown.items(), strict=True):
        for mask, colour, kind in ((~refitted, BLUE, "Reweighted"), (refitted, RED, "Refitted")):
            if mask.any():
                ax.scatter(observed[mask], raw[name].values[mask], color=colour, label=kind, **dots(len(observed)))
        ax.axhline(limit, color="black", linewidth=0.8, linestyle="--", label="Limit")
        ax.set(xlabel=f"Observed {literal(raw['variable'].item(), 50)}", ylabel=label)
    # One site can have thousands of effective draws, and what matters is who is near the limit.
    axes[-1].set(yscale="log", ylim=(0.8, 2 * max(raw["effective_draws"].values.max(), LEAST_EFFECTIVE_DRAWS)))
    axes[-1].yaxis.set_major_formatter("{x:g}")
    axes[-1].minorticks_off()
    legend(figure)
    return figure
