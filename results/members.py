"""Whether a further classical method, as a sixth member, helps the stack in the trials."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from common import STACK, measure, measurement, table
from made_cores import best_classical
from paleo_core.model import Shape
from paleoflow._predictors.registry import DEFAULT_MEMBERS, build
from paleoflow._settings import Settings
from trials import KINDS, aside_cases, scores, tuned_cases

TRIED = ("wa-tol", "mlrc", "ikfa", "lwr", "fxtwa-pls")


def _scores(one):
    """Each member is fitted once, and each stack takes the lanes of its own."""
    shape, names, rows = Shape(*one.sites.counts.shape, 1), [*DEFAULT_MEMBERS, *TRIED], []
    with threadpool_limits(1):
        every, best = build(Settings(model="stack", members=names), shape), best_classical(one)
        *outputs, guides = [[step(one.sites, {})[1]] for (step,) in every.lanes(0)]
        for added in ("", *TRIED):
            predictor = build(Settings(model="stack", members=["default", *filter(None, [added])]), shape)
            own = [lane for k, lane in enumerate(outputs) if names[k % len(names)] in predictor.names]
            fit = predictor.combine(0, one.sites, [*own, guides], [{}] * (len(own) + 1))
            (standing,) = predictor.standings(fit, one.sites, predictor.details(fit, one.sites, one.counts))
            rows.append({"kind": one.kind, "added": added} | scores(one, standing, best, "core"))
    return rows


@measurement(*STACK, "paleo_core/transfer")
def sixth(bench):
    with ProcessPoolExecutor(2) as pool:
        found = pd.DataFrame(
            row for rows in pool.map(_scores, [*tuned_cases(bench), *aside_cases(bench)]) for row in rows
        )
    base, rows = found[found["added"] == ""].reset_index(), []
    for added in TRIED:
        gains = found[found["added"] == added].reset_index()[["ratio", "crps"]] - base[["ratio", "crps"]]
        means = [np.exp(gains[base["kind"] == kind].mean()) for kind in KINDS] + [np.exp(gains.mean())]
        rows.append(
            [f"`{added}`", *(f"{rmsep:.3f}, {crps:.3f}" for rmsep, crps in means), f"{gains['crps'].sem():.3f}"]
        )
    return {"gains": table(["Sixth member", *KINDS, "All", "Standard error of that CRPS"], rows)}


if __name__ == "__main__":
    measure(globals())
