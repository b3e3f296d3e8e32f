"""How far two seeds' answers differ on the largest set, where chains do not converge."""

from functools import partial

import numpy as np

import paleoflow
from common import Bench, distances, held_out, met, seconds_of, summary, table, write_page

MOST_MINUTES = {"zim": 4, "latent": 10}


def trend(runs):
    """Each chain's rise from its first half to its second, in its standard deviations: their mean, and its error."""
    chains = np.concatenate([paleoflow.open_run(run)["sample_stats"]["log_likelihood_total"].values for run in runs])
    early, late = np.array_split(chains, 2, axis=1)
    rises = (late.mean(axis=1) - early.mean(axis=1)) / chains.std(axis=1)
    return rises.mean(), rises.std(ddof=1) / np.sqrt(len(rises))


def main():
    bench, rows = Bench(__doc__), []
    for model, minutes in MOST_MINUTES.items():
        run = partial(bench.run, "pollen7832", **({} if model == "zim" else {"model": model}))
        runs = run(), run(seed=1)
        found, (rise, error), seconds = list(map(summary, runs)), trend(runs), list(map(seconds_of, runs))
        median, tail = np.quantile(distances(*map(held_out, runs)), [0.5, 0.95])
        rows.append(
            [
                f"`{model}`",
                " and ".join(f"{one['diagnostics']['rhat_max']:.2f}" for one in found),
                " and ".join(f"{one['variables']['MTCO']['rmsep']:.3f}" for one in found),
                f"{rise:+.2f} ± {error:.2f}: {met(abs(rise) <= 2 * error)}",
                f"{median:.3f}",
                f"{tail:.3f}: {met(tail <= 0.04)}",
                f"{seconds[0]:.0f} and {seconds[1]:.0f}: {met(max(seconds) <= 60 * minutes)}",
            ]
        )
        print(rows[-1], flush=True)
    write_page(
        "two_seeds",
        "Two seeds on pollen7832",
        "Default settings, with two variables. `zim` stacks 32 chains, and `latent` pools four. The trend is the rise "
        "of a chain's log likelihood from its first half to its second, in its own standard deviations, as the mean "
        "and standard error over all chains. The targets are a trend within two standard errors of 0, a total "
        "variation between the seeds' densities of at most 0.04 at the 95th percentile of sites, and 4 minutes for "
        "`zim` or 10 for `latent`. Seconds leave out compiling.",
        table(["Model", "R-hat", "RMSEP of MTCO", "Trend", "Median site", "95th percentile", "Seconds"], rows),
    )


if __name__ == "__main__":
    main()
