"""Figures that show whether the computation can be trusted."""

import numpy as np

from paleo_core.inference.weights import LEAST_EFFECTIVE_DRAWS
from paleo_core.model import spread
from paleoflow._codes import Error
from paleoflow._store.opening import Run, open_kind
from paleoflow._store.presentation import label_of
from paleoflow._store.runs import restore_fit, summary_of
from paleoflow.plots._style import BLUE, COLOURS, RED, Canvas, Drawn, Where, dots, literal, plot, title

_TRACE_DRAWS = 1000


@plot("a validation")
def traces(run: Run, *, ax: Where = None) -> Drawn:
    """Each anchor chain's log likelihood, and two common taxa's responses at the median climate.

    Examples
    --------
    >>> figure = paleoflow.plots.traces("demo")
    """
    tree = open_kind(run, "validation")
    fit = restore_fit(tree, _TRACE_DRAWS)
    if not fit.predictor.can.chains:
        raise Error.RUN_UNSUITED(f"{fit.predictor.settings.model} has no Markov chains, whose traces this would show.")
    (model, draws), chains = fit.generative, tree["posterior"].sizes["chain"]
    response = model.response(draws, np.median(fit.sites.climate, axis=0)[None])[:, 0]
    followed = {"Log likelihood": draws["log_likelihood"] - draws["log_likelihood"].mean()}
    for k in np.argsort(-fit.sites.counts.sum(axis=0))[:2]:
        followed[f"Response of {tree['data']['taxon'].values[k]}"] = response[:, k]
    canvas = Canvas(len(followed), ax)
    for panel, (name, values) in zip(canvas.axes, followed.items(), strict=True):
        for chain, trace in enumerate(values.reshape(chains, -1)):
            draw = spread(tree["posterior"].sizes["draw"], len(trace))
            panel.plot(draw, trace, color=COLOURS[chain % len(COLOURS)], linewidth=0.5, alpha=0.8)
        panel.set_xlabel("Draw")
        title(panel, name)
    canvas.axes[0].set_ylabel("About its mean")
    return canvas.finish()


@plot("a validation")
def pareto_k(run: Run, *, ax: Where = None) -> Drawn:
    """Each site's Pareto k, where its weights have one, and its effective number of draws.

    Examples
    --------
    >>> figure = paleoflow.plots.pareto_k("demo")
    """
    tree = open_kind(run, "validation")
    raw = tree["cross_validation"].to_dataset().isel(variable=0)
    k_limit = summary_of(tree)["diagnostics"]["pareto_k_limit"]
    shown = {"pareto_k": ("Pareto k", k_limit), "effective_draws": ("Effective draws", LEAST_EFFECTIVE_DRAWS)}
    if not (shown := {name: panel for name, panel in shown.items() if raw[name].notnull().any()}):
        raise Error.RUN_UNSUITED("This run has no importance weights.")
    canvas = Canvas(len(shown), ax, height=2.1)
    observed, refitted = raw["observed"].values, raw["fit"].values > 0
    for panel, (name, (label, limit)) in zip(canvas.axes, shown.items(), strict=True):
        for mask, colour, kind in ((~refitted, BLUE, "Reweighted"), (refitted, RED, "Refitted")):
            if mask.any():
                panel.scatter(observed[mask], raw[name].values[mask], color=colour, label=kind, **dots(len(observed)))
        panel.axhline(limit, color="black", linewidth=0.8, linestyle="--", label="Limit")
        panel.set(xlabel=f"Observed {literal(label_of(tree, raw['variable'].item()), 50)}", ylabel=label)
    # One site can have thousands of effective draws, and what matters is who is near the limit.
    canvas.axes[-1].set(yscale="log", ylim=(0.8, 2 * max(raw["effective_draws"].values.max(), LEAST_EFFECTIVE_DRAWS)))
    canvas.axes[-1].yaxis.set_major_formatter("{x:g}")
    canvas.axes[-1].minorticks_off()
    return canvas.finish()
