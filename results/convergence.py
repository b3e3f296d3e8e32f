"""Whether default chains converge on real sets, whether warm refits forget, and how far two seeds differ."""

from functools import partial
from unittest import mock

import numpy as np

import paleoflow
from common import (
    BUMPS,
    JUDGING,
    LARGE_SETS,
    LATENT,
    VARIABLES,
    distances,
    held_out,
    measure,
    measurement,
    seconds_of,
    summary,
    table,
)

MODELS = ("zim", "latent")
FITTED_BOTH_WAYS = ("chironomid378", "testate978")
REFITTED_COLD = ("chironomid62", "pollen152", "saltmarsh175")


def processor_seconds(run):
    return f"{sum(seconds for stage, seconds in summary(run)['task_cpu_seconds'].items() if stage != 'compile'):.0f}"


def rmsep_change(new, old):
    """The change of RMSEP, with its 95% interval from resampling the sites."""
    squares = np.array([(site["mean"] - site["observed"]).values[:, 0] ** 2 for site in map(held_out, (new, old))])
    means = squares[:, np.random.default_rng(0).integers(squares.shape[1], size=(2000, squares.shape[1]))].mean(axis=-1)
    lower, upper = np.quantile(np.sqrt(means[0] / means[1]) - 1, [0.025, 0.975])
    return f"{np.sqrt(squares[0].mean() / squares[1].mean()) - 1:+.1%} ({lower:+.1%} to {upper:+.1%})"


def crps_change(new, old):
    ours, theirs = (next(iter(summary(run)["variables"].values()))["calibrated"]["crps"] for run in (new, old))
    return f"{ours / theirs - 1:+.1%}"


def trend(runs):
    """Each chain's rise from its first half to its second, in its standard deviations: their mean, and its error."""
    chains = np.concatenate([paleoflow.open_run(run)["sample_stats"]["log_likelihood_total"].values for run in runs])
    early, late = np.array_split(chains, 2, axis=1)
    rises = (late.mean(axis=1) - early.mean(axis=1)) / chains.std(axis=1)
    return f"{rises.mean():+.2f} ± {rises.std(ddof=1) / np.sqrt(len(rises)):.2f}"


@measurement(*BUMPS, LATENT)
def small_sets(bench):
    rows, more = [], []
    for name in (name for name in VARIABLES if name not in LARGE_SETS):
        for model in MODELS:
            run = bench.run(name, model=model, folds="fold")
            found = summary(run)["diagnostics"]
            figures = [f"{found['rhat_max']:.3f}", f"{found['ess_min']:.0f}", found["thin"], found.get("gradients", "")]
            rows.append(
                [name, f"`{model}`", *figures, f"{found['chain_disagreement_median']:.3f}", processor_seconds(run)]
            )
            if found.get("gradients", 0) > 12:
                fixed = bench.run(name, model=model, folds="fold", config={"prior": {"gradients": 12}})
                rhat = summary(fixed)["diagnostics"]["rhat_max"]
                more.append([name, f"{rhat:.3f}", rmsep_change(run, fixed), crps_change(run, fixed)])
    header = ["Set", "Model", "R-hat", "ESS", "Last thinning", "Gradients", "Chains differ by", "Processor seconds"]
    return {
        "chains": table(header, rows),
        "more gradients": table(["Set", "R-hat with 12", "Change in RMSEP", "Change in CRPS"], more),
    }


@measurement(*BUMPS, LATENT)
def warm_refits(bench):
    rows = []
    for name in REFITTED_COLD:
        for model in MODELS:
            run = partial(bench.run, name, model=model, folds="fold", config={"sampler": {"refits": "cold"}})
            warm, cold, other = bench.run(name, model=model, folds="fold"), run(), run(seed=1)
            apart = [f"{np.median(distances(held_out(one), held_out(cold))):.3f}" for one in (warm, other)]
            rows.append([name, f"`{model}`", rmsep_change(warm, cold), crps_change(warm, cold), *apart])
    return {
        "changes": table(["Set", "Model", "RMSEP", "CRPS", "Warm from cold", "Cold from cold, by another seed"], rows)
    }


@measurement(*BUMPS)
def two_seeds(bench):
    runs = bench.run("pollen7832"), bench.run("pollen7832", seed=1)
    rhat = " and ".join(f"{summary(one)['diagnostics']['rhat_max']:.2f}" for one in runs)
    rmsep = " and ".join(f"{summary(one)['variables']['MTCO']['rmsep']:.3f}" for one in runs)
    apart = [f"{value:.3f}" for value in np.quantile(distances(*map(held_out, runs)), [0.5, 0.95])]
    row = ["`zim`", rhat, rmsep, trend(runs), *apart, " and ".join(map(processor_seconds, runs))]
    header = ["Model", "R-hat", "RMSEP of MTCO", "Trend", "Median site", "95th percentile", "Processor seconds"]
    return {"seeds": table(header, [row])}


@measurement(LATENT, *JUDGING)
def variational(bench):
    """The small sets are given the variational fit by lowering the number of sites from which it is used."""
    rows = []
    for name in FITTED_BOTH_WAYS:
        run = partial(bench.run, name, model="latent", folds="fold")
        chains = run()
        with mock.patch("paleoflow._methods.latent.MANY_SITES", 0):
            fit, again = run(seed=1), run(seed=2)
        apart = [f"{np.median(distances(held_out(fit), held_out(one))):.3f}" for one in (chains, again)]
        rows.append([name, rmsep_change(fit, chains), crps_change(fit, chains), *apart])
    found = summary(run := bench.run("pollen7832", model="latent"))
    skill, moved = found["variables"]["MTCO"], found["diagnostics"]["unsettled_max"]
    large = [f"{seconds_of(run):.0f}", f"{skill['rmsep']:.3f}", f"{skill['coverage']:.1%}", f"{moved:.3f}"]
    return {
        "small": table(["Set", "RMSEP", "CRPS", "From the chains", "From itself, by another seed"], rows),
        "large": table(["Seconds", "RMSEP of MTCO", "Raw coverage", "The last round's move, in sds"], [large]),
    }


if __name__ == "__main__":
    measure(globals())
