"""`combine`: real cores that are held out, a simulated field with real assemblages, and its time."""

import json
import os
import shutil

import numpy as np
import pandas as pd
from scipy.interpolate import griddata
from scipy.spatial.distance import cdist

import paleoflow
from common import EVERYTHING, PRODUCT, measure, measurement, table, timed_command
from paleo_core.field.layout import across, mean_over
from paleo_core.field.scales import in_kilometres

FIELD = ("paleo_core/field", "paleo_core/history/sharing.py", "paleo_core/stack", f"{PRODUCT}/_analyses/field")
STEP, RADII, NEAREST = 500, (100, 200, 300, 500, 750, 1000, 1500, 2000, 5000), 8
BOXES = {"west": (-10, 45, 5, 58), "middle": (5, 45, 20, 55), "north": (5, 58, 28, 68), "all": (-10, 43, 28, 68)}


def folder_of(bench):
    return bench.data / "sequences" / "pollen_neighbours"


def europe(bench):
    tables = (folder_of(bench) / f"{name}.csv" for name in ("taxa", "climate", "core"))
    paleoflow.infer(*tables, variable="mtwa", unit="°C", core_column="core", age_unit="bp", out=bench.work / "europe")
    return bench.work / "europe"


def centred(values):
    return values - np.nanmean(values, axis=-1, keepdims=True)


def rms(errors):
    return np.sqrt(np.nanmean(np.square(errors)))


def plain_means(values, kilometres, kept, radius):
    """Of the anomalies of the `kept` cores within the radius of each core, or 0 where there are none."""
    near, anomalies = (kilometres < radius) & kept, centred(values)
    return near @ np.nan_to_num(anomalies) / np.maximum(near @ np.isfinite(anomalies).astype(float), 1)


@measurement(*FIELD)
def held_out(bench):
    """Three times over, one core of each cluster takes no part in the field or in its scales."""
    whole = paleoflow.combine(run := paleoflow.open_run(europe(bench)), step=STEP)
    cores = whole["cores"].to_dataset().isel(variable=0)
    names, values = cores["core"].values, cores["own"].values
    places = np.column_stack([cores["latitude"], cores["longitude"]])
    clusters = pd.read_csv(folder_of(bench) / "sites.csv", index_col="core")["cluster"][names]
    turn, kilometres = clusters.groupby(clusters).cumcount().to_numpy(), cdist(*[in_kilometres(places)] * 2)
    errors = {name: [] for name in ("The field", "A flat line", *RADII)}
    for held in (turn == k for k in range(3)):
        at = dict(zip(names[held], places[held].tolist(), strict=True))
        field = paleoflow.combine(
            run, step=STEP, span=cores["age"].values[[0, -1]], drop_core=names[held], at=at, grid=5
        )
        predicted = {"The field": field["points"]["anomaly"].values[0], "A flat line": 0}
        predicted |= {radius: plain_means(values, kilometres, ~held, radius)[held] for radius in RADII}
        for name, one in predicted.items():
            errors[name].append(centred(values[held] - one))
    found = {name: rms(np.vstack(each)) for name, each in errors.items()}
    best = min(RADII, key=found.get)
    rows = {"The field": "The field", f"The best plain mean, within {best} km": best, "A flat line": "A flat line"}
    trials = json.loads(whole.attrs["summary"])["variables"]["mtwa"]["held_out"]
    return {
        "errors": table(
            ["Prediction", "Error, °C", "Over the best plain mean's"],
            [[words, f"{found[key]:.3f}", f"{found[key] / found[best]:.2f}"] for words, key in rows.items()],
        ),
        "coverage": table(
            ["Held out", "Error, °C", "Within the 95% interval"],
            [[one["held_out"], f"{one['error']:.2f}", f"{one['coverage']:.1%}"] for one in trials],
        ),
    }


def true_anomaly(places, ages, rng):
    """As (place, age): a cold early time, a warm one that is strongest in the north, and waves that wander."""
    north, east, time = (places[:, :1] - 55) / 12, (places[:, 1:] - 10) / 20, ages / 1000
    found = -(3 + east) / (1 + np.exp(2 * (10.5 - time))) + (1 + north) * np.exp(-(((time - 7 + east) / 2.5) ** 2))
    for across_north, across_east, through_time, phase in rng.normal(0, [2, 2, 1, 9], (6, 4)):
        found = found + 0.3 * np.cos(across_north * north + across_east * east + through_time * time + phase)
    return found


class Simulated:
    """Cores at random places in Europe. A sample is a count of 300 from a held-out site that has its climate."""

    def __init__(self, bench, count, seed):
        taxa, climate = (pd.read_csv(folder_of(bench) / f"{name}.csv", index_col=0) for name in ("taxa", "climate"))
        rng, self.seed = np.random.default_rng(seed), seed
        held = climate.groupby(["latitude", "longitude"]).ngroup().mod(2).to_numpy() == seed % 2
        self.training, self.places = (
            (taxa[~held], climate[~held][["mtwa"]]),
            rng.uniform([43, -10], [68, 28], (count, 2)),
        )
        pool, climates, self.cores = taxa[held].to_numpy(float), climate["mtwa"][held].to_numpy(), {}
        for number, place in enumerate(self.places):
            young, old = rng.choice([0, 0, rng.uniform(0, 4000)]), rng.uniform(6000, 16_000)
            ages = np.sort(rng.uniform(young, min(old, 13_000), 40)).round()
            history = 21 - 0.3 * (place[0] - 43) + rng.normal() + self.truth(place[None], ages)[0]
            rows = np.abs(climates - history[:, None]).argsort(axis=1)[np.arange(40), rng.integers(NEAREST, size=40)]
            counts = pd.DataFrame(
                rng.multinomial(300, pool[rows] / pool[rows].sum(axis=1)[:, None]), columns=taxa.columns
            )
            self.cores[f"core {number:04}"] = counts.assign(**{"age (yr BP)": ages})

    def truth(self, places, ages):
        return true_anomaly(places, ages, np.random.default_rng(self.seed))

    def inferred(self, **options):
        places = dict(zip(self.cores, self.places.tolist(), strict=True))
        return paleoflow.infer(*self.training, self.cores, variable="mtwa", location=places, trials=False, **options)


def by_cell(cores, cells):
    """The mean anomaly of the cores in each cell of 5°, drawn straight between those cells."""
    frame = pd.DataFrame(centred(cores["own"].values))
    keys = [np.floor(cores[name].values / 5) * 5 + 2.5 for name in ("latitude", "longitude")]
    found = []
    for _, column in frame.groupby(keys).mean().items():
        known = np.array(column.dropna().index.tolist()), column.dropna().to_numpy()
        straight = griddata(*known, cells, "linear")
        found.append(np.where(np.isnan(straight), griddata(*known, cells, "nearest"), straight))
    return np.transpose(found)


def slope(found, truth):
    return np.nansum(centred(found) * centred(truth)) / np.nansum(centred(truth) ** 2)


def simulated_scores(bench, count, seed):
    run = paleoflow.combine((made := Simulated(bench, count, seed)).inferred(), step=STEP, span="0:12500", region=BOXES)
    field, cores, regions = (run[name].to_dataset().isel(variable=0) for name in ("field", "cores", "points"))
    field, ages = (
        field.drop_vars("draws").stack(cell=["latitude", "longitude"]).transpose("cell", "age"),
        field["age"].values,
    )
    baseline = mean_over(np.array(json.loads(run.attrs["summary"])["baseline"]), ages)

    def anomalies(places):
        return (found := made.truth(places, ages)) - (found @ baseline)[:, None]

    truth, known = anomalies(cells := np.column_stack([field["latitude"], field["longitude"]])), field["known"].values
    ours, plain = (
        rms(centred(np.where(known, one - truth, np.nan))) for one in (field["anomaly"].values, by_cell(cores, cells))
    )
    means = np.array([anomalies(across(*box)).mean(axis=0) for box in BOXES.values()])
    at_cores = np.where(np.isnan(cores["own"]), np.nan, anomalies(made.places))
    own, kept = (slope(cores[key].where(cores["own"].notnull()).values, at_cores) for key in ("own", "informed"))
    return {
        "Error, °C": ours,
        "Over that of cell means": ours / plain,
        "Cells within the interval": ((field["lower"] <= truth) & (truth <= field["upper"])).values[known].mean(),
        "Regions within it": float(((regions["lower"] <= means) & (means <= regions["upper"])).mean()),
        "Amplitude, over the truth's": kept,
        "Over the cores' own": kept / own,
    }


@measurement(*FIELD)
def simulated(bench):
    each = {f"{count} cores": simulated_scores(bench, count, seed) for seed, count in enumerate((20, 40, 60, 100))}
    found = pd.DataFrame(each).T
    found.loc["Mean"] = found.mean()
    rows = [
        [name, *(f"{one:.1%}" if "within" in key else f"{one:.2f}" for key, one in row.items())]
        for name, row in found.iterrows()
    ]
    return {"scores": table(["", *found], rows)}


@measurement(*EVERYTHING)
def seconds(bench):
    """The 2000 are 200 simulated cores, each given ten times at places a little apart."""
    (made := Simulated(bench, 200, 9)).inferred(out=(one := bench.work / "two-hundred"))
    copies, rng, places = [bench.work / f"copy{k}" for k in range(10)], np.random.default_rng(0), []
    for copy in copies:
        copy.exists() or shutil.copytree(one, copy, copy_function=os.link)
        moved = zip(made.cores, made.places + rng.normal(0, 1, made.places.shape), strict=True)
        places += [f"--location={copy.name}/{name}={north:.3f},{east:.3f}" for name, (north, east) in moved]
    rows = []
    for name, arguments in {
        "142 real": [europe(bench)],
        "200 simulated": [one],
        "2000 simulated": copies + places,
    }.items():
        shutil.rmtree(out := bench.work / "timed", ignore_errors=True)
        taken, gigabytes = timed_command("combine", *arguments, "--out", out)
        rows.append([name, f"{taken:.0f}", f"{gigabytes:.1f}"])
    return {"seconds": table(["Cores", "Seconds", "GB"], rows)}


if __name__ == "__main__":
    measure(globals())
