"""Several cores at once: whether their composite's interval holds, and how long forty take."""

import shutil

import numpy as np
import pandas as pd

import paleoflow
from common import EVERYTHING, STACK, VARIABLES, measure, measurement, table, timed_command
from made_cores import load

SETS = ("pollen152", "diatom167", "saltmarsh175", "diatom349", "chironomid378", "pollen636", "testate978", "foram1247")
CORES, SAMPLES = 10, 24
AGES = 500.0 * np.arange(SAMPLES)
# Ranks of climate, from the present back: a mild present, a warm time, a cold spell, and a glacial.
HISTORY = np.interp(AGES, [0, 2000, 4500, 6000, 7000, 8500, 11_500], [0.6, 0.6, 0.9, 0.6, 0.35, 0.5, 0.08])


def made_cores(counts, climate, cores, history, rng):
    """Each sample is a recount of a site near its rank of climate. Each core has its own offset from the history."""
    order = np.argsort(climate, kind="stable")
    for _ in range(cores):
        ranks = history + rng.normal(0, 0.06) + rng.normal(0, 0.04, len(history))
        sites = order[np.clip(np.rint(ranks * len(order)), 0, len(order) - 1).astype(int)]
        totals = counts[sites].sum(axis=1)
        yield rng.multinomial(np.rint(totals).astype(int), counts[sites] / totals[:, None]), climate[sites]


def _coverage(modern, fold):
    held, taxa = (modern.table["fold"] == fold).to_numpy(), [f"taxon {k}" for k in range(modern.counts.shape[1])]
    made = list(made_cores(modern.counts[held], modern.climate[held], CORES, HISTORY, np.random.default_rng(fold)))
    cores = {
        f"core {k}": pd.DataFrame(counts, columns=taxa).assign(**{"age (yr BP)": AGES})
        for k, (counts, _) in enumerate(made)
    }
    training = pd.DataFrame(modern.counts[~held], columns=taxa), pd.DataFrame({"x": modern.climate[~held]})
    run = paleoflow.infer(
        *training, cores, variable="x", kind="counts", keep=taxa, folds=3, trials=False, exact_names=True
    )
    truth = np.mean([climate - climate[AGES <= 2000].mean() for _, climate in made], axis=0)
    found = paleoflow.composite(run, "0:2000").isel(variable=0).interp(age=AGES[AGES > 2000])
    errors, mean = truth[AGES > 2000] - found["mean"], found["mean"]
    narrowed = np.sqrt(1 - found["shared_share"])
    return [
        float(((errors >= (found["lower"] - mean) * k) & (errors <= (found["upper"] - mean) * k)).mean())
        for k in (1, narrowed)
    ]


@measurement(*STACK, "paleo_core/history")
def composites(bench):
    found = {
        name: np.mean([_coverage(load(bench, name, VARIABLES[name][0]), fold) for fold in (1, 2)], axis=0)
        for name in SETS
    }
    found["Mean"] = np.mean(list(found.values()), axis=0)
    rows = [[name, *(f"{share:.1%}" for share in shares)] for name, shares in found.items()]
    return {"coverage": table(["Set", "Coverage", "If the cores' errors were independent"], rows)}


@measurement(*EVERYTHING)
def forty(bench):
    taxa, climate = (pd.read_csv(path, index_col=0) for path in bench.tables("chironomid378"))
    history = np.interp(np.linspace(0, AGES[-1], 50), AGES, HISTORY)
    made = made_cores(taxa.to_numpy(), climate["July"].to_numpy(), 40, history, np.random.default_rng(0))
    ages, seconds = {"age (yr BP)": 230 * np.arange(50)}, {}
    cores = [
        pd.DataFrame(counts, columns=taxa.columns).assign(**ages, core=f"lake {k}")
        for k, (counts, _) in enumerate(made)
    ]
    for count in (1, 1, 40):  # the first compiles
        pd.concat(cores[:count]).to_csv(path := bench.work / "cores.csv", index=False)
        shutil.rmtree(out := bench.work / "forty", ignore_errors=True)
        arguments = [*bench.tables("chironomid378"), path, "--core-column", "core", "--variable", "July", "--out", out]
        seconds[count] = timed_command("infer", *arguments)[0]
    rows = [[count, f"{taken:.0f}", f"{taken / seconds[1]:.1f}"] for count, taken in seconds.items()]
    return {"seconds": table(["Cores", "Seconds", "Over one core's"], rows)}


if __name__ == "__main__":
    measure(globals())
