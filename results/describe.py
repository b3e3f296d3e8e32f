"""Trends, steps, correlations and rates of change, on simulated histories with real assemblages and real ages."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.stats import pearsonr

import paleoflow
from common import EVERYTHING, PRODUCT, VARIABLES, measure, measurement, table, timed_command
from paleo_core.history.correlation import compare, shared_bins
from paleoflow._analyses.described.trends import changes_of
from paleoflow._store.runs import summary_of

SETS = ("diatom167", "chironomid378", "pollen636", "testate978", "foram1247")
KINDS = ("Many lakes", "One lake")
CORES, NEAREST, TOTAL = 20, 8, 300
DESCRIBING = ("paleo_core/assemblages", "paleo_core/history", f"{PRODUCT}/_analyses/described")


@cache
def real_cores(bench):
    """The counts of each core with 40 samples or more, by age."""
    rows = pd.read_csv(bench.data / "sequences" / "pollen_neighbours" / "core.csv", index_col=0)
    cores = (one.set_index("age").sort_index().iloc[:, 7:] for _, one in rows.groupby("core") if len(one) >= 40)
    return [one.loc[:, one.any()] for one in cores]


class Lakes:
    """A set's first two folds, from which cores are made, and a model of the other three."""

    def __init__(self, bench, name, rng):
        taxa, climate = (pd.read_csv(path, index_col=0, dtype={"site": str}) for path in bench.tables(name))
        (self.variable,), held, self.rng = VARIABLES[name], climate["fold"] <= 2, rng
        self.run = paleoflow.validate(taxa[~held], climate[~held], variable=self.variable, trials=False)
        self.taxa = taxa[held].rename(columns=str.strip)[self.run["data"]["taxon"].values]
        self.climate = climate.loc[held, self.variable].to_numpy()
        self.error = summary_of(self.run)["variables"][self.variable]["calibrated"]["rmsep"]

    def middle(self):
        return np.quantile(self.climate, self.rng.uniform(0.3, 0.7))

    def counts(self, history, kind):
        """Each sample is a recount of a site near its climate. In one lake, one climate always has the same site."""
        climates, index = np.unique(history, return_inverse=True)
        nearest = np.abs(self.climate - climates[:, None]).argsort(axis=1)[index]
        rows = nearest[np.arange(len(history)), self.rng.integers(NEAREST, size=len(history)) * (kind == KINDS[0])]
        values = self.taxa.to_numpy()[rows]
        return pd.DataFrame(
            self.rng.multinomial(TOTAL, values / values.sum(axis=1)[:, None]), columns=self.taxa.columns
        )

    def reconstructed(self, history, kind, ages):
        """`ages` are by depth, and have a column for each age model."""
        core = self.counts(history, kind).assign(**{"depth (cm)": ages.index})
        dating = {"ages": ages} if ages.shape[1] > 1 else {}
        core = core if dating else core.assign(**{"age (yr BP)": ages.to_numpy()[:, 0]})
        return paleoflow.reconstruct(self.run, core, keep=list(self.taxa), **dating)


def real_ages(bench, number, rng):
    """The true ages, and what the user has. Every other core has an ensemble, one of whose models is the truth."""
    if number % 2:
        ensemble = pd.read_csv(bench.data / "ages" / "KurupaChronEnsemble.csv", index_col=0)
        ensemble = ensemble.set_axis(pd.Index(ensemble.index / 10, name="depth (cm)"))
        return ensemble.pop(rng.choice(ensemble.columns)).to_numpy(), ensemble
    ages = real_cores(bench)[rng.integers(len(real_cores(bench)))].index.to_numpy(float)
    return ages, pd.DataFrame(ages)


def flat(lakes, kind, true_ages, ages):
    run = lakes.reconstructed(np.full(len(ages), lakes.middle()), kind, ages)
    changes = changes_of(run, lakes.variable)
    found = {"A sure trend": any(one["change"] in ("rise", "fall") for one in changes)}
    found["A step, sure or not"] = any(one["change"] == "step" for one in changes)
    found["A peak of change"] = bool(summary_of(run)["rate_of_change"]["peaks"])
    return found | {"Any of them": any(found.values())}


def stepped(lakes, kind, true_ages, ages):
    when, sign = np.quantile(true_ages, lakes.rng.uniform(0.2, 0.8)), lakes.rng.choice([-1, 1])
    run = lakes.reconstructed(lakes.middle() + sign * lakes.error * np.sign(when - true_ages), kind, ages)
    steps = [one for one in changes_of(run, lakes.variable) if one["change"] == "step"]
    step = max(steps, key=lambda one: abs(one["size"]), default=None)
    if step is None or step["size"] * sign < 0:
        return {"Found": False, "Found, and called sure": False}
    return {
        "Found": True,
        "Found, and called sure": step["is_sure"],
        "Its dates hold the truth": step["younger"] <= when <= step["older"],
        "Its size holds the truth": step["lower"] <= 2 * sign * lakes.error <= step["upper"],
    }


def percentages(rows, by):
    found = pd.DataFrame(rows).set_index(by).astype(float)
    means = pd.concat([found.groupby(by, sort=False).mean(), found.mean().to_frame("All").T])
    return table([by, *means], [[name, *(f"{one:.1%}" for one in row)] for name, row in means.iterrows()])


@measurement(*DESCRIBING, "paleo_core/stack")
def changes(bench):
    rng, rows = np.random.default_rng(0), {flat: [], stepped: []}
    for name in SETS:
        lakes = Lakes(bench, name, rng)
        for history, found in rows.items():
            found += [
                {"Core": kind} | history(lakes, kind, *real_ages(bench, number, rng))
                for kind in KINDS
                for number in range(CORES)
            ]
    return {"flat": percentages(rows[flat], "Core"), "steps": percentages(rows[stepped], "Core")}


def red_noise(ages, memory, rng):
    """Its autocorrelation falls to 1/e over `memory` of its span."""
    found, kept = rng.standard_normal(len(ages)), np.exp(-np.diff(ages) / (memory * np.ptp(ages)))
    for k, one in enumerate(kept):
        found[k + 1] = one * found[k] + np.sqrt(1 - one**2) * found[k + 1]
    return found


@measurement(*DESCRIBING)
def correlations(bench):
    rng, rows = np.random.default_rng(0), []
    for lakes in (Lakes(bench, name, rng) for name in SETS):
        for number, memory in enumerate(np.tile([0.01, 0.05, 0.2], 6)):
            true_ages, ages = real_ages(bench, number, rng)
            history = lakes.middle() + 2 * lakes.error * red_noise(true_ages, memory, rng)
            series = lakes.reconstructed(history, KINDS[0], ages)["trends"].to_dataset().sel(series=lakes.variable)
            values, times = series["level_value"].values, ages.to_numpy()[:, :50]
            for size in np.tile([40, 300], 15):
                other = np.sort(rng.uniform(true_ages[0], true_ages[-1], size))
                edges = shared_bins(usual := np.median(times, axis=1), other)
                record = red_noise(other, memory, rng)
                found = compare(values, 0 * times, times, other, record, edges, rng)
                plain = pearsonr(values, np.interp(usual, other, record)).pvalue
                tests = {"paleoflow": found.p_value < 0.05, "Pearson's test": plain < 0.05}
                tests["paleoflow, or else at a lag"] = found.p_value < 0.05 or found.lagged_p_value < 0.01
                rows.append({"Memory": f"{memory:.0%} of the core"} | tests)
    return {"called correlated": percentages(rows, "Memory")}


@measurement(*DESCRIBING)
def rates(bench):
    """Every other sample of a core's middle third is left out."""
    found = {"paleoflow": [], "Chord distance over the time between neighbours": []}
    for core in real_cores(bench):
        third, each = len(core) // 3, []
        for kept in (core, core.iloc[np.setdiff1d(np.arange(len(core)), np.arange(third + 1, 2 * third, 2))]):
            run = paleoflow.describe(kept.reset_index(names="age (yr BP)"))
            rate = run["rate_of_change"]["median"].sel(age=slice(*core.index[[third, 2 * third]]))
            stretch = kept.loc[core.index[third] : core.index[2 * third]].to_numpy(float)
            steps = np.linalg.norm(np.diff(np.sqrt(stretch / stretch.sum(axis=1)[:, None]), axis=0), axis=1)
            each.append([float(rate.mean()), steps.sum()])
        for moved, whole, halved in zip(found.values(), *each, strict=True):
            moved.append(halved / whole - 1)
    rows = [
        [name, f"{np.nanmean(one):+.1%}", *(f"{q:.1%}" for q in np.nanquantile(np.abs(one), [0.5, 0.9, 1]))]
        for name, one in found.items()
    ]
    cores = np.isfinite(found["paleoflow"]).sum()
    return {"halved": table([f"Over {cores} cores", "Mean change", "Median size", "90% are under", "Largest"], rows)}


@measurement(*EVERYTHING)
def seconds(bench):
    taxa = pd.read_csv(bench.tables("pollen636")[0], index_col=0)
    core = taxa[taxa.astype(bool).sum().nlargest(150).index].iloc[:200].reset_index(drop=True)
    core.assign(**{"depth (cm)": core.index * 4, "age (yr BP)": core.index * 70}).to_csv(path := bench.work / "big.csv")
    rows = []
    for name, file in (("Abernethy: 49 × 36", bench.data / "cores" / "abernethy.csv"), ("200 × 150", path)):
        each = [timed_command("describe", file, "--out", bench.work / f"{file.stem}{k}")[0] for k in range(3)]
        rows.append([name, f"{np.median(each):.1f}"])
    return {"seconds": table(["Samples × taxa", "Seconds"], rows)}


if __name__ == "__main__":
    measure(globals())
