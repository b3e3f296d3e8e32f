"""The sites that `get` chooses for a core, against a circle around it and a random part of its continent."""

import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import paleoflow
from common import PRODUCT, STACK, measure, measurement, table, timed_command
from paleo_core.choosing import kilometres
from paleo_core.model import Shape, Sites
from paleo_core.remembering import frozen
from paleo_core.units import Units
from paleoflow._methods.crossing import fit_now
from paleoflow._methods.registry import build
from paleoflow._sets.tables import coordinates_of, load_set, only
from paleoflow._study.options import Selection, parse_options
from paleoflow._study.settings import Settings
from paleoflow._verbs.for_core import for_core

SOURCES = ("paleo_core/choosing.py", f"{PRODUCT}/_verbs/for_core.py", f"{PRODUCT}/_sets")
ABERNETHY, OWN_SITE_KM = "57.24,-3.71", 5
# Two of the lakes with midges are not in the list of places.
PLACES = {"OYKJA": (59.8167, 6.0), "BEAR99T": (60.5333, 29.9)}
TRUTHS = {"mtwa": "truth", "mtco": "mtco", "mi": "mi"}


@measurement(*SOURCES, *STACK)
def abernethy(bench):
    core, sites, past = bench.data / "cores/abernethy.csv", bench.work / "sites", bench.work / "abernethy"
    choosing = ("get", "pollen-global", "--for", core, "--location", ABERNETHY, "--out", sites, "--overwrite")
    seconds, gigabytes = min(timed_command(*choosing) for _ in range(2))
    periods = {"Interstadial": "12900:14700", "Younger Dryas": "11700:12900", "Early Holocene": "10000:11700"}
    options = {"variable": "mtco", "period": list(periods.values()), "variant": "sites", "overwrite": True}
    began = time.perf_counter()
    run = paleoflow.infer(sites / "taxa.csv", sites / "climate.csv", core, out=past, **options)
    rows, inferring = [], time.perf_counter() - began
    for name, one in {"Chosen": run, **run["variants"].children}.items():
        found = one["abernethy/periods"].to_dataset().isel(variable=0, quantity=slice(3))
        cells = [f"{mean:.1f} ± {sd:.1f}" for mean, sd in zip(found["mean"].values, found["sd"].values, strict=True)]
        rows.append([name, one["validation/data"].sizes["site"], *cells])
    costs = [["`get --for`, from the cache", f"{seconds:.1f} s, {gigabytes:.1f} GB"]]
    costs.append(["`infer`, with both variants", f"{inferring:.0f} s"])
    return {"periods": table(["Sites", "How many", *periods], rows), "time": table(["Work", "Cost"], costs)}


@cache
def _whole():
    return load_set("pollen-global", "coarsest", Selection(), keep_faulty=False)


def _by_infer(tables, variables):
    run = paleoflow.infer(*tables, variable=variables, trials=False, workers=1)
    return run["core/reconstruction"]["mean"].to_pandas()


def _unsmoothed(tables, variables):
    """Each sample's own estimate, from one fit and no checks."""
    data, core = (read := paleoflow.prepare(*tables, variable=variables)).training, read.cores["core"]
    units = Units(*(data[key].values for key in ("offset", "factor", "lower_bound", "upper_bound")))
    sites = Sites(frozen(data["counts"].values.copy()), units.to_model(data["observed"].values), data["group"].values)
    predictor, counts = (
        build(Settings(model="stack"), Shape(*sites.counts.shape, len(variables))),
        core["counts"].values,
    )
    grid = units.bound(predictor.choose_grid(fit := fit_now(predictor, sites).fit, sites, counts))
    means = predictor.predict(fit, sites, counts, grid).marginals(grid.rescaled(*units)).mean
    return pd.DataFrame(means, core["sample"].values, variables)


def _errors(estimate, core, place, truths):
    """Each choice's error for each sample that has a truth, and then those of the suggested present values."""
    warnings.simplefilter("ignore", paleoflow.PaleoflowWarning)
    (whole, sites), variables = _whole(), [name for name, column in TRUTHS.items() if column in truths]
    sites = sites[kilometres(coordinates_of({"climate": whole["climate"].loc[sites]}), place) > OWN_SITE_KM]
    chosen = for_core("pollen-global", whole, sites, parse_options("get", {"for_core": core, "location": place}))
    known, rows = truths[[TRUTHS[name] for name in variables]].set_axis(variables, axis=1), []
    for name, some in {"chosen": chosen.sites, **chosen.alternatives}.items():
        tables = only(whole, some)
        read = tables["taxa"], tables["climate"][[*variables, "latitude", "longitude"]], core
        with threadpool_limits(1):
            errors = estimate(read, variables).loc[known.index] - known
        rows += [(name, one, (errors[one] ** 2).mean(), np.nan) for one in variables]
    for row in (row for row in chosen.record["variables"] if row["variable"] in variables and "today" in row):
        miss = row["today"] - known[row["variable"]].iloc[0]
        rows.append(("today", row["variable"], miss**2, abs(miss) < 2 * row["today_error"]))
    return rows


def _scored(bench, name, estimate):
    folder = bench.data / "sequences" / name
    cores, truths = (pd.read_csv(folder / f"{file}.csv", index_col="sample") for file in ("core", "truth"))
    listed = pd.read_csv(bench.data / "sequences/pollen_neighbours/sites.csv", index_col="core")
    places = {core: tuple(row) for core, row in listed[["latitude", "longitude"]].iterrows()} | PLACES
    about = ["core", "cluster", "latitude", "longitude", "elevation", "depth", "age_sd"]
    each = [
        (cores[cores["core"] == core].drop(columns=about, errors="ignore"), places[core], known)
        for core, known in truths.groupby("core")
    ]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        rows = [row for found in pool.map(partial(_errors, estimate), *zip(*each, strict=True)) for row in found]
    return pd.DataFrame(rows, columns=["sites", "variable", "square", "held"]).astype({"held": float})


def _as_table(scores, sites):
    errors = scores.groupby(["sites", "variable"], sort=False)["square"].mean().unstack(sort=False) ** 0.5
    return table(["Sites", *errors], [[name.capitalize(), *errors.loc[name].map("{:.2f}".format)] for name in sites])


@measurement(*SOURCES, *STACK)
def midges(bench):
    return {"errors": _as_table(_scored(bench, "pollen_midges", _by_infer), ["chosen", "circle", "continent"])}


@measurement(*SOURCES, *STACK)
def tops(bench):
    scores = _scored(bench, "pollen_neighbours", _unsmoothed)
    today = scores[scores["sites"] == "today"].groupby("variable")
    rows = [[name, f"{one['square'].mean() ** 0.5:.2f}", f"{one['held'].mean():.0%}"] for name, one in today]
    return {
        "errors": _as_table(scores, ["chosen", "circle", "continent"]),
        "today": table(["Variable", "Error", "Within twice the stated error"], rows),
    }


if __name__ == "__main__":
    measure(globals())
