"""How often the test against random variables rejects noise and real gradients."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from common import LARGE_SETS, VARIABLES, measure, measurement, table
from paleo_core.checks.significance import against_random
from paleo_core.classical import METHODS
from paleo_core.folds import on_sphere
from paleo_core.model import Sites, spread
from paleoflow._predictors.protocol import Predictor

NOISES, CORE_SAMPLES = 100, 100


def spatial_noise(places, rng):
    """Exact fields, with a kernel that the test does not have, at three lengths and with a tenth of plain noise."""
    distances, fields = cdist(places, places), []
    for length in np.quantile(distances, [0.05, 0.2, 0.5]):
        factor = np.linalg.cholesky(0.9 / (1 + (distances / length) ** 2) + 0.1 * np.eye(len(places)))
        fields += list(rng.standard_normal((-(-NOISES // 3), len(places))) @ factor.T)
    return fields[:NOISES]


def rejections(data, name):
    """Whether p is at most 0.05, for each real gradient and each kind of noise."""
    threadpool_limits(1)
    taxa, climate = (pd.read_csv(data / name / f"{part}.csv", index_col=0) for part in ("taxa", "climate"))
    counts, real, rng = taxa.to_numpy(float), climate[VARIABLES[name][0]].to_numpy(float), np.random.default_rng(0)
    places = on_sphere(climate["latitude"], climate["longitude"]) if "latitude" in climate else None

    def rejects(variables, mapped=True):
        found = []
        for number, values in enumerate(variables):
            held = climate["fold"].to_numpy() == 1 + number % 5
            core = counts[held][np.argsort(real[held])][spread(held.sum(), CORE_SAMPLES)]
            where = places[~held] if mapped and places is not None else None
            training = Sites(counts[~held], values[~held])
            found.append(against_random(METHODS[Predictor.stand_in], training, where, core, rng)["p"])
        return np.array(found) <= 0.05

    found = {"real": rejects([real] * 5), "samples": min(len(counts) // 5, CORE_SAMPLES)}
    if name not in LARGE_SETS:
        found["noise"] = rejects(rng.standard_normal((NOISES, len(counts))))
        if places is not None:
            fields = spatial_noise(places, rng)
            found |= {"spatial": rejects(fields), "unmapped": rejects(fields, mapped=False)}
    return found


@measurement("paleo_core/checks/significance.py", "paleo_core/checks/random_variables.py", "paleo_core/classical.py")
def significance(bench):
    with ProcessPoolExecutor(2) as pool:
        found = dict(zip(VARIABLES, pool.map(partial(rejections, bench.data), VARIABLES), strict=True))
    kinds = ("noise", "spatial", "unmapped")
    rows = [
        [
            name,
            one["samples"],
            f"{one['real'].sum()} of 5",
            *(f"{one[k].mean():.0%}" if k in one else "" for k in kinds),
        ]
        for name, one in found.items()
    ]
    real, *noises = (np.concatenate([one[k] for one in found.values() if k in one]) for k in ("real", *kinds))
    pooled = [f"**{one.mean():.1%}** ± {one.std() / len(one) ** 0.5:.1%}" for one in noises]
    rows.append(["**All**, ± one standard error", "", f"**{real.sum()} of {len(real)}**", *pooled])
    header = ["Set", "Samples in a core", "Real variable", "Noise", "Spatial noise", "The same, unmapped"]
    return {"rejections": table(header, rows)}


if __name__ == "__main__":
    measure(globals())
