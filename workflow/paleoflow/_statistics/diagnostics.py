"""Whether the computation can be trusted, and what to change where it cannot."""

from collections import defaultdict
from typing import Any

import numpy as np

from paleo_core.inference.conditionals import LEAST_RESOLUTION, MOST_EDGE_MASS
from paleo_core.inference.weights import LEAST_EFFECTIVE_DRAWS
from paleo_core.model import Arrays
from paleoflow._codes import Doubt
from paleoflow._errors import counted
from paleoflow._notice import Notice, Remedy
from paleoflow._predictors.chains import LEAST_ESS, RHAT_LIMIT
from paleoflow._predictors.protocol import Predictor

_MOST_UNSETTLED = 0.05


def diagnose(sites: Arrays, fits: list[Arrays]) -> dict[str, Any]:
    """`fits` holds each fit's `rhat` and `ess`, the anchor's first. What a predictor does not have is NaN."""
    rhat = [fit.get("rhat", np.array(np.nan)).max() for fit in fits]
    failed = (sites["fit"] == 0) & (sites["effective_draws"] < LEAST_EFFECTIVE_DRAWS)
    return {
        "rhat_max": rhat[0],
        "ess_min": fits[0].get("ess", np.array(np.nan)).min(),
        "pareto_k_max": sites["pareto_k"].max(),
        "pareto_k_limit": sites["pareto_k_limit"].max(),
        "refitted_sites": int((sites["fit"] > 0).sum()),
        "refits": len(fits) - 1,
        "refit_rhat_max": max(rhat[1:], default=np.nan),
        "effective_draws_median": np.median(sites["effective_draws"]),
        "sites_with_failed_weights": int(failed.sum()),
        "chain_disagreement_median": np.median(sites["chain_disagreement"]),
        "unsettled_max": np.max([fit.get("unsettled", np.array(np.nan)).max() for fit in fits]),
        "grid_resolution_min": sites["grid_resolution"].min(),
        "edge_mass_max": sites["edge_mass"].max(),
    }


def grid_warnings(resolution: float, edge_mass: float) -> list[Notice]:
    found = []
    if resolution < LEAST_RESOLUTION:
        found.append(
            Doubt.GRID_TOO_COARSE(
                "Some densities are narrower than the climate grid can resolve (see grid_resolution in the store), "
                "so their regions are approximate."
            )
        )
    if edge_mass > MOST_EDGE_MASS:
        found.append(
            Doubt.GRID_TOO_NARROW(
                f"Some densities put up to {edge_mass:.1%} on the edge of the climate grid (see edge_mass in the "
                "store), so their tails are cut. Check that the prior of climate suits the data."
            )
        )
    return found


def unconverged(diagnostics: dict[str, Any]) -> bool:
    """A method without chains has NaN, or None once it is stored."""
    return bool((diagnostics["rhat_max"] or 0) > RHAT_LIMIT or (diagnostics["ess_min"] or np.inf) < LEAST_ESS)


def _advice(diagnostics: dict[str, Any], sampler: dict[str, Any], remedy: str) -> tuple[str, list[Remedy]]:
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


def warnings_for(diagnostics: dict[str, Any], predictor: Predictor) -> list[Notice]:
    found, sampler = [], defaultdict(int, predictor.settings.sampler.model_dump(exclude_none=True))
    longer, remedies = _advice(diagnostics, sampler, predictor.remedy())
    # R-hat² − 1 rises as chains shorten. This is what a refit shows if it mixes as the anchor must, with room for
    # the noise of fewer chains.
    refit_limit = np.sqrt(1 + 2 * (RHAT_LIMIT**2 - 1) / diagnostics.get("refit_length", 0.5))
    if unconverged(diagnostics):
        effect = ""
        if sampler["chains"] > 1 and np.isfinite(diagnostics["chain_disagreement_median"]):
            effect = (
                f" At the median site, one chain's density differs from that of all by up to "
                f"{diagnostics['chain_disagreement_median']:.1%} of its mass."
            )
        found.append(
            Doubt.NOT_CONVERGED(
                f"The chains have not converged: R-hat reaches {diagnostics['rhat_max']:.2f} (limit {RHAT_LIMIT}) and "
                f"the effective sample size falls to {diagnostics['ess_min']:.0f} (limit {LEAST_ESS}).{effect} "
                f"{longer}",
                remedies=remedies,
            )
        )
    elif diagnostics["refit_rhat_max"] > refit_limit:
        found.append(
            Doubt.REFIT_NOT_CONVERGED(
                f"The chains of a refit have not converged: R-hat reaches {diagnostics['refit_rhat_max']:.2f}. "
                f"{longer}",
                remedies=remedies,
            )
        )
    if diagnostics["unsettled_max"] > _MOST_UNSETTLED:
        text = f"The fit did not settle: its last round moved a response by {diagnostics['unsettled_max']:.2f} of its "
        text += (
            "standard deviation. Leave out the rarest taxa, or put a smaller lattice under [prior] in a `config` file."
        )
        found.append(Doubt.NOT_SETTLED(text))
    if failed := diagnostics["sites_with_failed_weights"]:
        found.append(
            Doubt.WEIGHTS_FAILED(
                f"The importance weights failed at {counted(failed, 'site')}, with fewer than "
                f"{LEAST_EFFECTIVE_DRAWS:.0f} effective draws (median over all sites: "
                f"{diagnostics['effective_draws_median']:.1f}). Such sites are not truly held out, which flatters the "
                "model. Use `engine=fast`, or `folds`."
            )
        )
    return found + grid_warnings(diagnostics["grid_resolution_min"], diagnostics["edge_mass_max"])
