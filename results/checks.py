"""How often the test against random variables rejects noise and real gradients."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from common import LARGE_SETS, STACK, VARIABLES, measure, measurement, table
from paleo_core.checks.forms import correlation
from paleo_core.checks.significance import by_fast_form, random_variables
from paleo_core.folds import on_sphere
from paleo_core.inference.density import summarise
from paleo_core.model import Shape, Sites, spread
from paleo_core.stack.features import standardised
from paleoflow._methods.crossing import fit_now
from paleoflow._methods.registry import build
from paleoflow._study.settings import Settings

NOISES, CORE_SAMPLES, MOST_SITES = 200, 100, 200


def spatial_noise(places, rng):
    """Exact fields, with a kernel that the test does not have, at three lengths and with a tenth of plain noise."""
    distances, fields = cdist(places, places), []
    for length in np.quantile(distances, [0.05, 0.2, 0.5]):
        factor = np.linalg.cholesky(0.9 / (1 + (distances / length) ** 2) + 0.1 * np.eye(len(places)))
        fields += list(rng.standard_normal((-(-NOISES // 3), len(places))) @ factor.T)
    return fields[:NOISES]


def stack_curve(sites, core):
    predictor = build(Settings(model="stack"), Shape(*sites.counts.shape, 1))
    fit = fit_now(predictor, sites).fit
    grid = predictor.choose_grid(fit, sites, core)
    return summarise(predictor.predict(fit, sites, core, grid).marginals(grid))["median"][:, 0]


def rejections(data, name):
    """For each real gradient and each noise: its p with and without the map, and its form's correlation."""
    threadpool_limits(1)
    taxa, climate = (pd.read_csv(data / name / f"{part}.csv", index_col=0) for part in ("taxa", "climate"))
    counts, real, rng = taxa.to_numpy(float), climate[VARIABLES[name][0]].to_numpy(float), np.random.default_rng(0)
    places = on_sphere(climate["latitude"], climate["longitude"]) if "latitude" in climate else None

    def tests(variables, unmapped=False):
        for number, values in enumerate(variables):
            held = climate["fold"].to_numpy() == 1 + number % 5
            core = counts[held][np.argsort(real[held])][spread(held.sum(), CORE_SAMPLES)]
            sites = Sites(counts[~held], standardised(values[~held]))
            shown = stack_curve(sites._replace(climate=sites.climate[:, None]), core)
            maps = [None if places is None else places[~held]] + [None] * unmapped
            found = [by_fast_form(sites, random_variables(sites.climate, where, rng), core, shown) for where in maps]
            yield found[0]["p"] <= 0.05, found[-1]["p"] <= 0.05, correlation(found[0]["curve"], shown)

    found = {"real": list(tests([real] * 5))}
    if len(counts) <= MOST_SITES:
        found["noise"] = list(tests(rng.standard_normal((NOISES, len(counts)))))
        if places is not None:
            found["spatial"] = list(tests(spatial_noise(places, rng), unmapped=True))
    return {kind: np.transpose(rows) for kind, rows in found.items()} | {"samples": min(len(counts) // 5, CORE_SAMPLES)}


@measurement("paleo_core/checks", *STACK)
def significance(bench):
    names = [name for name in VARIABLES if name not in LARGE_SETS]
    with ProcessPoolExecutor(2) as pool:
        found = dict(zip(names[::-1], pool.map(partial(rejections, bench.data), names[::-1]), strict=True))
    found["**All**"] = {
        kind: np.hstack([one[kind] for one in found.values() if kind in one]) for kind in ("real", "noise", "spatial")
    }

    def row(name):
        one, (rejected, _, alike) = found[name], found[name]["real"]
        rates = [one[kind][k] if kind in one else None for kind, k in (("noise", 0), ("spatial", 0), ("spatial", 1))]
        cells = ["" if each is None else f"{each.sum():.0f} of {len(each)} ({each.mean():.1%})" for each in rates]
        real = [f"{rejected.sum():.0f} of {len(rejected)}", f"{np.median(alike):.3f}", f"{alike.min():.3f}"]
        return [name, one.get("samples", ""), *real, *cells]

    header = ["Set", "Samples in a core", "Real variable", "Median correlation", "Least"]
    header += ["Noise", "Spatial noise", "The same, unmapped"]
    return {"rejections": table(header, map(row, [*names, "**All**"]))}


if __name__ == "__main__":
    measure(globals())
