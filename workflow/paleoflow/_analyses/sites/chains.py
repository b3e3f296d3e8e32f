"""Whether the computation can be trusted, and what to change where it cannot."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import xarray as xr

from paleo_core.inference.conditionals import LEAST_RESOLUTION, MOST_EDGE_MASS
from paleo_core.inference.weights import LEAST_EFFECTIVE_DRAWS
from paleo_core.model import Arrays, spread
from paleoflow._analyses.analysis import Analysis, Found, TextTable, plot
from paleoflow._analyses.given import SitesRun
from paleoflow._analyses.words import as_shown, has_notice
from paleoflow._codes import Doubt, Error
from paleoflow._drawing.style import BLUE, COLOURS, RED, Canvas, Drawn, Where, dots, literal, title
from paleoflow._engine.checkpoints import load
from paleoflow._methods.chains import LEAST_ESS, RHAT_LIMIT
from paleoflow._methods.protocol import Predictor
from paleoflow._notices import Notice, Remedy, counted
from paleoflow._store.presentation import label_of
from paleoflow._store.runs import predictor_of, restore_fit, summary_of
from paleoflow._store.schema import VALIDATION, Summary
from paleoflow._tasks.job import ANCHOR

_MOST_UNSETTLED, _TRACE_DRAWS = 0.05, 1000


def diagnose(sites: Arrays, fits: list[Arrays]) -> Summary:
    """`fits` holds each fit's `rhat` and `ess`, the anchor's first. What a predictor does not have is NaN."""
    rhat = [fit.get("rhat", np.array(np.nan)).max() for fit in fits]
    failed = (sites["fit"] == 0) & (sites["effective_draws"] < LEAST_EFFECTIVE_DRAWS)
    return {
        "rhat_max": rhat[0],
        "ess_min": fits[0].get("ess", np.array(np.nan)).min(),
        "pareto_k_max": sites["pareto_k"].max(),
        "pareto_k_limit": sites["pareto_k_limit"].max(),
        "refitted_sites": int((sites["fit"] > 0).sum()),
        "refits": int(sites["fit"].max()),
        "refit_rhat_max": max(rhat[1:], default=np.nan),
        "effective_draws_median": np.median(sites["effective_draws"]),
        "sites_with_failed_weights": int(failed.sum()),
        "chain_disagreement_median": np.median(sites["chain_disagreement"]),
        "unsettled_max": np.max([fit.get("unsettled", np.array(np.nan)).max() for fit in fits]),
        "grid_resolution_min": sites["grid_resolution"].min(),
        "edge_mass_max": sites["edge_mass"].max(),
    }


def unconverged(diagnostics: Summary) -> bool:
    """A method without chains has NaN, or None once it is stored."""
    return bool((diagnostics["rhat_max"] or 0) > RHAT_LIMIT or (diagnostics["ess_min"] or np.inf) < LEAST_ESS)


def _advice(diagnostics: Summary, sampler: Summary, remedy: str) -> tuple[str, list[Remedy]]:
    if stacked := diagnostics["stacked_chains"]:
        return (
            f"They lie in different modes, so all {stacked} were combined by stacking, which weights each by how well "
            "it predicts held-out sites. For a steadier result, put more chains under [sampler] in a `config` file."
        ), [{"config": {"sampler": {"chains": 2 * stacked}}}]
    if sampler["refits"] == "warm":
        longer = {"most_thin": 4 * max(diagnostics["thin"], sampler["most_thin"])}
    else:
        longer = {key: 4 * sampler[key] or None for key in ("warmup", "thin")}
    keys = " and ".join(f"{key} = {value}" if value else f"a larger {key}" for key, value in longer.items())
    text = f"{f'{remedy} Or run' if remedy else 'Run'} longer chains: put {keys} under [sampler] in a `config` file."
    return text, [{"config": {"sampler": longer}}]


def grid_warnings(resolution: float, edge_mass: float) -> Iterator[Notice]:
    if resolution < LEAST_RESOLUTION:
        text = "Some densities are narrower than the climate grid can resolve (see grid_resolution in the store), "
        text += "so their regions are approximate."
        yield Doubt.GRID_TOO_COARSE(text)
    if edge_mass > MOST_EDGE_MASS:
        text = f"Some densities put up to {edge_mass:.1%} on the edge of the climate grid (see edge_mass in the "
        text += "store), so their tails are cut. Check that the prior of climate suits the data."
        yield Doubt.GRID_TOO_NARROW(text)


def warnings_for(diagnostics: Summary, predictor: Predictor) -> Iterator[Notice]:
    sampler = defaultdict(int, predictor.settings.sampler.model_dump(exclude_none=True))
    longer, remedies = _advice(diagnostics, sampler, predictor.remedy())
    # R-hat² − 1 rises as chains shorten. This is what a refit shows if it mixes as the anchor must, with room for
    # the noise of fewer chains.
    refit_limit = np.sqrt(1 + 2 * (RHAT_LIMIT**2 - 1) / diagnostics.get("refit_length", 0.5))
    if unconverged(diagnostics):
        text = f"The chains have not converged: R-hat reaches {diagnostics['rhat_max']:.2f} (limit {RHAT_LIMIT}) and "
        text += f"the effective sample size falls to {diagnostics['ess_min']:.0f} (limit {LEAST_ESS})."
        if sampler["chains"] > 1 and np.isfinite(apart := diagnostics["chain_disagreement_median"]):
            text += (
                f" At the median site, one chain's density differs from that of all by up to {apart:.1%} of its mass."
            )
        yield Doubt.NOT_CONVERGED(f"{text} {longer}", remedies=remedies)
    elif diagnostics["refit_rhat_max"] > refit_limit:
        text = f"The chains of a refit have not converged: R-hat reaches {diagnostics['refit_rhat_max']:.2f}. {longer}"
        yield Doubt.REFIT_NOT_CONVERGED(text, remedies=remedies)
    if diagnostics["unsettled_max"] > _MOST_UNSETTLED:
        yield Doubt.NOT_SETTLED(
            f"The fit did not settle: its last round moved it by {diagnostics['unsettled_max']:.2f} standard "
            f"deviations. {predictor.remedy()}"
        )
    if failed := diagnostics["sites_with_failed_weights"]:
        yield Doubt.WEIGHTS_FAILED(
            f"The importance weights failed at {counted(failed, 'site')}, with fewer than {LEAST_EFFECTIVE_DRAWS:.0f} "
            f"effective draws (median over all sites: {diagnostics['effective_draws_median']:.1f}). Such sites are not "
            "truly held out, which flatters the model. Use `engine=fast`, or `folds`."
        )
    yield from grid_warnings(diagnostics["grid_resolution_min"], diagnostics["edge_mass_max"])


def _find(run: SitesRun) -> Found:
    fits = [load(run.job.diagnosis_path(fit)) for fit in run.predictions.fits]
    diagnostics = diagnose(run.predictions.sites, fits) | run.predictor.diagnostics()
    diagnostics["stacked_chains"] = len(run.job.fitted(ANCHOR).get("chain_weight", ()))
    return Found(summary={"diagnostics": diagnostics}, notices=list(warnings_for(diagnostics, run.predictor)))


def unsteady_lines(summary: Summary) -> list[str]:
    """For a run that rests on validations."""
    text = "Some chains have not converged, so these results may change with the seed."
    return [text] if has_notice(summary, Doubt.NOT_CONVERGED) else []


def _has_weights(run: xr.DataTree) -> bool:
    can = predictor_of(run).can
    return can.chains or (can.leaves_out and not can.downdates)


def _folded_tables(summary: Summary) -> dict[str, TextTable]:
    known = [[name, as_shown(value)] for name, value in summary["diagnostics"].items() if value is not None]
    return {"Diagnostics": [["Name", "Value"], *known]}


@plot(
    "The chains",
    "The anchor chains. Converged chains overlap, without trends.",
    example="demo",
    suits=lambda run: predictor_of(run).can.chains,
)
def traces(run: xr.DataTree, *, ax: Where = None) -> Drawn:
    """Each anchor chain's log likelihood, and two common taxa's responses at the median climate."""
    fit = restore_fit(run, _TRACE_DRAWS)
    if not fit.predictor.can.chains:
        raise Error.RUN_UNSUITED(f"{fit.predictor.settings.model} has no Markov chains, whose traces this would show.")
    (model, draws), chains = fit.generative, run["posterior"].sizes["chain"]
    response = model.response(draws, np.median(fit.sites.climate, axis=0)[None])[:, 0]
    followed = {"Log likelihood": draws["log_likelihood"] - draws["log_likelihood"].mean()}
    for k in np.argsort(-fit.sites.counts.sum(axis=0))[:2]:
        followed[f"Response of {run['data']['taxon'].values[k]}"] = response[:, k]
    canvas = Canvas(len(followed), ax)
    for panel, (name, values) in zip(canvas.axes, followed.items(), strict=True):
        for chain, trace in enumerate(values.reshape(chains, -1)):
            draw = spread(run["posterior"].sizes["draw"], len(trace))
            panel.plot(draw, trace, color=COLOURS[chain % len(COLOURS)], linewidth=0.5, alpha=0.8)
        panel.set_xlabel("Draw")
        title(panel, name)
    canvas.axes[0].set_ylabel("About its mean")
    return canvas.finish()


@plot(
    "The weights",
    "The weights that hold each site out. The fast engine refits a site with k over the limit, or too few effective "
    "draws.",
    example="demo",
    suits=_has_weights,
)
def pareto_k(run: xr.DataTree, *, ax: Where = None) -> Drawn:
    """Each site's Pareto k, where its weights have one, and its effective number of draws."""
    raw = run["cross_validation"].to_dataset().isel(variable=0)
    k_limit = summary_of(run)["diagnostics"]["pareto_k_limit"]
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
        panel.set(xlabel=f"Observed {literal(label_of(run, raw['variable'].item()), 50)}", ylabel=label)
    # One site can have thousands of effective draws, and what matters is who is near the limit.
    canvas.axes[-1].set(yscale="log", ylim=(0.8, 2 * max(raw["effective_draws"].values.max(), LEAST_EFFECTIVE_DRAWS)))
    canvas.axes[-1].yaxis.set_major_formatter("{x:g}")
    canvas.axes[-1].minorticks_off()
    return canvas.finish()


ANALYSIS = Analysis(
    "chains",
    VALIDATION,
    find=_find,
    arrays={
        "pareto_k": "shape of the tail of the importance weights",
        "effective_draws": "effective number of draws behind the density",
        "chain_disagreement": "largest total variation between one chain's density and all chains'",
        "rhat": "rank-normalised split R-hat of ξ at fixed climates, and last of the log likelihood",
        "ess": "bulk effective sample size of the same quantities",
        "chain_weight": "weight of each chain, where they lie in different modes and were combined by stacking",
    },
    plots=[traces, pareto_k],
    folded_tables=_folded_tables,
)
