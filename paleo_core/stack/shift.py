"""The stack's density for samples that may be unlike the training sites. docs/unlike.md describes it.

It is a mixture. Either the sample lies within the training set's reach, and has the usual density, which novelty moves
towards the robust estimate and widens. Or it lies further out on one side. Five linear sums of named signs set the
parts. Climates are as in `company`.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from paleo_core.model import Array
from paleo_core.stack.blend import log_t
from paleo_core.stack.company import SIDES, Company, Modern, Samples

Coefficients = Mapping[str, Mapping[str, float]]
# results/tune_shift.py chooses these. A fit stores them, so new values change no stored fit.
COEFFICIENTS: Coefficients = {
    "moving": {"one": -3.9, "like_novelty": 1.62, "disagreement": 1.38, "huddle": 2.2},
    "widening": {
        "one": -2.32,
        "like_novelty": 0.65,
        "core_novelty": 0.5,
        "huddle": 1.01,
        "novel_huddle": -0.18,
        "dissent": 0.82,
        "disagreement": 0.4,
        "sd": -1.34,
        "scale": 0.89,
    },
    "odds": {
        "one": -2.46,
        "near_place": 0.72,
        "crowding": 5.07,
        "all_on_rim": -0.07,
        "past_edge": 3.53,
        "past_rim": -3.99,
        "robust_gap": 1.92,
        "lean": 3.22,
        "huddle_elsewhere": -2.33,
        "contrary": -6.0,
    },
    "step": {
        "one": -0.72,
        "rmsep": 4.03,
        "scale": 2.58,
        "near_shrinkage": 1.07,
        "huddle": 0.4,
        "all_on_rim": 1.27,
        "sd": -1.25,
    },
    "tail": {"one": -0.72, "inside": 1.16, "rmsep": -0.63},
}
OF_A_SIDE = ("odds", "step", "tail")
_ROBUST_SHARE = 0.6  # of where a novel sample moves to. The rest is the members' plain mean.
_MOST_WIDENING, _LASTING_WIDTH = 1.5, 0.4  # the latter is a share of the added variance
_FREEDOM, _LEAST_TAIL = 8.0, 0.75  # of the outer parts; the latter as a share of the inner part's sd


def signs(modern: Modern, samples: Samples, company: Company) -> dict[str, Array]:
    """Each as (sample,) or (side, sample), and near zero for an ordinary sample."""
    rmsep, rim = modern.rmsep, modern.rim[:, None]
    return company._asdict() | {
        "one": np.ones(len(samples.mean)),
        "rmsep": np.full(len(samples.mean), rmsep - 0.45),
        "sd": np.log(samples.sd / rmsep),
        "scale": np.log(samples.scale / rmsep),
        "disagreement": np.log(samples.disagreement + 0.05) + 1.5,
        "dissent": np.log(np.abs(samples.robust - samples.mean) + 0.1),
        # Half a core on the rim suggests an excursion. All of it may only be a site in that climate.
        "all_on_rim": np.maximum(company.crowding - 1.1, 0),
        "novel_huddle": company.huddle * modern.novelty(samples.distance),
        "robust_gap": SIDES * (samples.robust - samples.mean),
        # An estimate that is not drawn towards the middle, and yet lies nearer to it, speaks against a step outwards.
        "contrary": np.maximum(-SIDES * (company.near_shrinkage + samples.shrinkage) / 2, 0),
        "near_shrinkage": SIDES * company.near_shrinkage,
        "near_place": np.clip((SIDES * company.near_mean - rim) / (rmsep / 2 + 0.15), -8, 1.5),
        "inside": np.clip(modern.edge[:, None] - SIDES * samples.mean, -0.5, 3),
    }


def sums(coefficients: Coefficients, found: Mapping[str, Array]) -> dict[str, Array]:
    shapes = {name: (2,) * (name in OF_A_SIDE) + found["one"].shape for name in coefficients}
    return {
        name: sum((value * found[sign] for sign, value in terms.items()), np.zeros(shapes[name]))
        for name, terms in coefficients.items()
    }


class Mixture(NamedTuple):
    """The first axis of the last three holds the inner part, then each side's outer one."""

    usual_mean: Array  # (sample,)
    usual_sd: Array
    log_shares: Array  # (part, sample)
    centres: Array
    sds: Array

    @classmethod
    def of(cls, samples: Samples, linear: Mapping[str, Array]) -> "Mixture":
        """From the `sums`."""
        far = _ROBUST_SHARE * samples.robust + (1 - _ROBUST_SHARE) * samples.equal
        centre = samples.mean + expit(linear["moving"]) * (far - samples.mean)
        sd, step = np.hypot(samples.sd, _MOST_WIDENING * expit(linear["widening"])), np.logaddexp(0, linear["step"])
        tails = np.hypot(_LEAST_TAIL * sd, expit(linear["tail"]) * step) * np.sqrt(_FREEDOM / (_FREEDOM - 2))
        logs = np.vstack([np.zeros(len(sd)), linear["odds"]])
        logs = logs - np.logaddexp.reduce(logs)
        return cls(
            samples.mean, samples.sd, logs, np.vstack([centre, samples.mean + SIDES * step]), np.vstack([sd, tails])
        )

    def moments(self) -> tuple[Array, Array]:
        """The mean and the standard deviation."""
        mean = ((mass := np.exp(self.log_shares)) * self.centres).sum(axis=0)
        return mean, np.sqrt((mass * (self.sds**2 + (self.centres - mean) ** 2)).sum(axis=0))

    def unlike_share(self) -> Array:
        """The share of each error that comes of being unlike the training set, and so lasts down a core."""
        inner = np.exp(self.log_shares[0]) * np.minimum(self.sds[0] / self.moments()[1], 1) ** 2
        return 1 - inner * (1 - _LASTING_WIDTH * (1 - (self.usual_sd / self.sds[0]) ** 2))

    def log_density(self, usual: Callable[[Array], Array], climates: Array) -> Array:
        """At `climates` (climate,) or (sample, climate). `usual` is the usual log density at (sample, climate)."""
        centres, sds, stretch = self.centres[..., None], self.sds[..., None], (self.sds[0] / self.usual_sd)[:, None]
        inner = usual(self.usual_mean[:, None] + (climates - centres[0]) / stretch) - np.log(stretch)
        outer = log_t(climates, centres[1:], sds[1:] * np.sqrt((_FREEDOM - 2) / _FREEDOM), _FREEDOM)
        return np.logaddexp.reduce(np.vstack([inner[None], outer]) + self.log_shares[..., None])
