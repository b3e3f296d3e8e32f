"""Real sequences whose environment is known from elsewhere, and the default's curves for them."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import paleoflow
from paleo_core.classical import METHODS
from paleo_core.history.sequence import Sequence
from paleo_core.history.sharing import between_sites, learn_sharing, paired_recounts
from paleo_core.inference.density import Marginals, summarise
from paleo_core.model import Shape, Sites
from paleo_core.remembering import frozen
from paleo_core.units import Units
from paleoflow._methods.crossing import cross_predict, fit_now
from paleoflow._methods.registry import build
from paleoflow._study.settings import Settings

MEASURED = ("traps_ph_uk", "streams_tp", "traps_sst", "pollen_neighbours")
PROXIES = ("cores_alkenone", "lgm_atlantic", "lgm_indopacific", "pollen_midges")
CHANGING = ("traps_ph_uk", "streams_tp", "cores_alkenone", "pollen_midges")
SETS = MEASURED + PROXIES
HALF = " (younger half)"
_LEAST_TO_HALVE, _PAIRS = 16, 256


class Curves(NamedTuple):
    """One set's samples, a core at a time and the youngest first, in the variable's units."""

    table: pd.DataFrame  # core, age, truth, cluster; mean, sd, lower, upper, also as own_*; the classical methods
    draws: dict  # of each core that has truths, as (sample, member)


def _files(bench, name):
    folder = bench.data / "sequences" / name
    return folder / "taxa.csv", folder / "climate.csv", pd.read_csv(folder / "climate.csv", nrows=0).columns[1]


def _samples(bench, name):
    folder = bench.data / "sequences" / name
    truths = pd.read_csv(folder / "truth.csv", index_col="sample")["truth"]
    table = pd.read_csv(folder / "core.csv", index_col="sample").sort_values(["core", "age"], kind="stable")
    return table, table.reindex(columns=["cluster"]).assign(truth=truths)


def _frame(name, data, training, known, estimates):
    """`estimates` are a core's final ones and its samples' own."""
    table = pd.DataFrame({"core": name, "age": data["age"].values}, data["sample"].values)
    for prefix, found in zip(("", "own_"), estimates, strict=True):
        table = table.assign(**{prefix + key: np.ravel(found[key]) for key in ("mean", "sd", "lower", "upper")})
    sites = training["counts"], training["observed"]
    classical = {key: method.predict(*sites, data["counts"].values)[:, 0] for key, method in METHODS.items()}
    return table.assign(**classical).join(known)


def _arrays(training):
    return {"counts": frozen(training["counts"].values.copy()), "observed": training["observed"].values}


def by_infer(bench, name):
    """As a user gets them, with the run. Each long core is also given without its older half."""
    (*tables, variable), (cores, known) = _files(bench, name), _samples(bench, name)
    long = [one for _, one in cores.groupby("core") if len(one) >= _LEAST_TO_HALVE]
    halves = [one[: len(one) // 2].assign(core=one["core"] + HALF).rename(lambda key: key + HALF) for one in long]
    run = paleoflow.infer(*tables, pd.concat([cores, *halves]), variable=variable, core_column="core")
    training, frames, draws = _arrays(run["validation/data"]), [], {}
    for core, tree in run.children.items():
        if core != "validation":
            frames.append(_frame(core, tree["data"], training, known, (tree["reconstruction"], tree["alone"])))
            draws[core] = tree["reconstruction"]["draws"].values[..., 0]
    return Curves(pd.concat(frames), draws), run


def _prepared(bench, name):
    """Reading takes a while, and no idea changes it."""
    if not (path := bench.work.parent / f"{name}.pickle").exists():
        (*tables, variable), (cores, known) = _files(bench, name), _samples(bench, name)
        read = paleoflow.prepare(*tables, cores, variable=variable, core_column="core")
        smoothed = {core: bool(one["smoothed_along"]) for core, one in read.summary["cores"].items()}
        path.write_bytes(pickle.dumps((read.training, read.cores, smoothed, known)))
    return pickle.loads(path.read_bytes())


def in_memory(bench, name):
    """The same curves, without the checks. One set of recounts serves all cores, and only `CHANGING` sets draw."""
    (data, cores, smoothed, known), rng = _prepared(bench, name), np.random.default_rng(0)
    units = Units(*(data[key].values for key in ("offset", "factor", "lower_bound", "upper_bound")))
    training = _arrays(data)
    sites = Sites(training["counts"], units.to_model(training["observed"]), data["group"].values)
    predictor = build(Settings(model="stack"), Shape(*sites.counts.shape, 1))
    fit, counts = fit_now(predictor, sites).fit, np.vstack([one["counts"] for one in cores.values()])
    grid = units.bound(predictor.choose_grid(fit, sites, counts))

    def predict(new):
        return predictor.predict(fit, sites, new, grid).marginals(grid.rescaled(*units))

    again, own = predict(recounts := paired_recounts(counts, _PAIRS, rng)), predict(counts)
    again, frames, draws, first = {"mean": again.mean, "sd": again.sd, "total": recounts.sum(axis=1)}, [], {}, 0
    held = cross_predict(predictor, sites, data["fold"].values, grid) if name in CHANGING else None
    held = predict(sites.counts) if held is None else held.marginals(grid.rescaled(*units))
    sharing = learn_sharing(training["observed"][:, 0], held.mean[:, 0], held.sd[:, 0], between_sites(sites.counts))
    for core, one in cores.items():
        rows, first = slice(first, first + one.sizes["sample"]), first + one.sizes["sample"]
        alone, ones = Marginals(own.mass[rows], own.edges), np.ones((one.sizes["sample"], 1, 1))
        sequence = Sequence(alone, counts[rows], ones, [sharing], again, np.full(1, np.nan))
        found = sequence.smoothed(one["age"].values, rng) if smoothed[core] else sequence.unsmoothed(None, rng)
        frames.append(_frame(core, one, training, known, map(summarise, (Marginals(found["mass"], own.edges), alone))))
        draws |= {core: found["draws"][..., 0]} if name in CHANGING else {}
    return Curves(pd.concat(frames), draws)


def _on_one_thread(bench, changes, name):
    for module, constant, value in changes:
        setattr(__import__(module, fromlist=[constant]), constant, value)
    with threadpool_limits(1):
        return in_memory(bench, name)


def quickly(bench, names=SETS, changes=()):
    """Each set's `Curves`. `changes` are other values for constants, as (module, name, value)."""
    names = sorted(names, key=lambda name: not name.startswith("pollen"))  # the slowest first
    with ProcessPoolExecutor(2) as pool:
        return dict(zip(names, pool.map(partial(_on_one_thread, bench, changes), names), strict=True))
