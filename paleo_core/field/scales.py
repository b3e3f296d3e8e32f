"""The field's covariance in space and time, the cores' own errors, and how their scales are learned.

A core's values are the field at its place, a level of its own, a slow drift, scatter, and the effect of its ages. Where
there are several training sets, each also bends the field in its own way, and over the cores those average to zero.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.optimize import approx_fprime, minimize
from scipy.spatial.distance import cdist

from paleo_core.field.binning import Binned
from paleo_core.folds import EARTH_RADIUS, on_sphere
from paleo_core.model import Array, spread

_SMOOTHNESS = 1.5  # between a random walk and a smooth curve. Real pollen cores prefer it to 1.
_PACE_PRIOR = 4  # in cores: the weight of an even pace
_GROUP_VALUES, _MOST_IN_GROUP, _MOST_GROUPS = 300, 10, 80
_USES = 6  # groups that a core is in, on average, unless that needs more than the most
_LEVEL_VARIANCE = 1e4  # over that of the values, which is as good as flat


class Scales(NamedTuple):
    sd: float  # of the field
    memory: float  # of the field, in steps of the axis at the mean pace
    broad: float  # km
    local: float  # km
    local_ratio: float  # of the local part's variance to the broad part's
    sets_ratio: float  # of a training set's departure to the field, in variance
    scatter: float  # as a share of the variance that the samples state
    drift: float  # as a share of their lasting variance
    drift_memory: float
    wobble: float  # as a share of their lasting variance: an error that fades in a step, however many samples there are


# Each is a log-normal's median and sd. Those of `sd` and the memories are multiples of the cores' own sd and span.
_PRIORS = Scales(1, 1, 1500, 200, 0.3, 0.2, 0.3, 0.1, 0.25, 0.03), Scales(1, 1.5, 0.7, 0.7, 1, 1, 1, 1, 1, 1)


class Network(NamedTuple):
    """The cores."""

    cores: Binned
    points: Array  # (core, 3): km from the centre of the Earth
    sets: Array  # (core,): a number for each training set
    clock: Array  # (age,): the time by which the field and the drifts move

    @classmethod
    def of(cls, cores: Binned, places: Array, sets: Array) -> "Network":
        return cls(cores, in_kilometres(places), sets, _clock(cores.values))


def in_kilometres(places: Array) -> Array:
    """From latitudes and longitudes (place, 2). Distances are then straight lines, which are 1% short at 3000 km."""
    return EARTH_RADIUS * on_sphere(*places.T)


def _clock(values: Array) -> Array:
    """It runs faster where the cores change faster, so that a restless glacial does not roughen a quiet Holocene."""
    squares = np.diff(values, axis=1) ** 2
    if not np.nansum(squares):
        return np.arange(values.shape[1], dtype=float)
    sums, counts = (np.convolve(one, [0.25, 0.5, 0.25])[1:-1] for one in (np.nansum(squares, 0), (squares >= 0).sum(0)))
    paces = (sums / np.nanmean(squares) + _PACE_PRIOR) / (counts + _PACE_PRIOR)
    return np.r_[0, np.cumsum(paces / paces.mean())]


def in_time(clock: Array, memory: float) -> Array:
    return np.exp(-((np.abs(clock[:, None] - clock) / memory) ** _SMOOTHNESS))


def in_space(scales: Scales, kilometres: Array) -> Array:
    """The correlation: a broad and a local Matérn function, of smoothness 3/2."""
    broad, local = (
        (1 + one) * np.exp(-one) for one in (np.sqrt(3) * kilometres / reach for reach in (scales.broad, scales.local))
    )
    return (broad + scales.local_ratio * local) / (1 + scales.local_ratio)


def of_sets(sets: Array, cores: Array) -> Array:
    """The covariance of these cores' training sets' departures, whose mean over all the cores is zero."""
    shares = np.bincount(sets) / len(sets)
    own = shares[sets[cores]]
    return (sets[cores, None] == sets[cores]) - own[:, None] - own + shares @ shares


def _own_in_time(clock: Array, scales: Scales) -> Array:
    """The covariance of a core's drift and wobble, as a share of its lasting variance."""
    steps = np.arange(len(clock))
    return scales.drift * in_time(clock, scales.drift_memory) + scales.wobble * np.exp(-np.abs(steps[:, None] - steps))


class Values:
    """The values of some cores, end to end."""

    def __init__(self, network: Network, cores: Array) -> None:
        own, self.clock = network.cores, network.clock
        self.owner, self.ages = np.nonzero(seen := ~np.isnan(own.values[cores]))
        self.values, self.operator = own.values[cores][seen], own.operator[cores][seen]
        self.is_same = self.owner[:, None] == self.owner
        self.dating = block_diag(*(own.dating[core][one][:, one] for core, one in zip(cores, seen, strict=True)))
        self.variances = own.variances[cores][seen]
        self.lasting = self.is_same * own.lasting[cores][self.owner]

    def errors(self, scales: Scales) -> Array:
        """The covariance of all that is the cores' own, but for their levels."""
        own = _own_in_time(self.clock, scales)[self.ages][:, self.ages]
        return self.lasting * own + np.diag(scales.scatter * self.variances) + self.dating


class _Group(Values):
    def __init__(self, network: Network, cores: Array, variance: float) -> None:
        super().__init__(network, cores)
        self.kilometres, self.sets = cdist(network.points[cores], network.points[cores]), of_sets(network.sets, cores)
        self.values = self.values - np.nanmean(network.cores.values[cores], axis=1)[self.owner]
        self.levels = _LEVEL_VARIANCE * variance * self.is_same

    def parts(self, scales: Scales) -> tuple[Array, Array, Array, float]:
        """The small pieces that the covariance is made of."""
        space = scales.sd**2 * in_space(scales, self.kilometres) * (1 + scales.sets_ratio * self.sets)
        return space, in_time(self.clock, scales.memory), _own_in_time(self.clock, scales), scales.scatter

    def misfit(self, scales: Scales) -> tuple[float, tuple[Array, ...]]:
        """Minus the log likelihood, and its slopes in the `parts`."""
        space, time, *_ = self.parts(scales)
        space, time = space[self.owner][:, self.owner], self.operator @ time @ self.operator.T
        root = cho_factor(space * time + self.errors(scales) + self.levels, True, True, False)
        pulls = (inverse := cho_solve(root, np.eye(len(time)), True, False)) @ self.values
        slopes = (inverse - np.outer(pulls, pulls)) / 2
        by_core, by_age = np.eye(len(self.sets))[self.owner], np.eye(len(self.clock))[self.ages]
        return pulls @ self.values / 2 + np.log(np.diag(root[0])).sum(), (
            by_core.T @ (slopes * time) @ by_core,
            self.operator.T @ (slopes * space) @ self.operator,
            by_age.T @ (slopes * self.lasting) @ by_age,
            np.diag(slopes) @ self.variances,
        )


def _groups(network: Network) -> list[Array]:
    """Each is a core with its nearest neighbour, and others ever further off."""
    count, values = len(network.points), np.isfinite(network.cores.values).sum(axis=1).mean()
    if count <= (size := int(np.clip(_GROUP_VALUES / values, 3, _MOST_IN_GROUP))):
        return [np.arange(count)]
    ranks = np.arange(size) + np.rint(np.geomspace(1, count - size + 1, size)).astype(int) - 1
    firsts = spread(count, min(_USES * count // size, _MOST_GROUPS))
    # Among cores at one place, each group begins with its own first.
    turned = (np.roll(np.arange(count), -first) for first in firsts)
    return [
        one[np.argsort(cdist(network.points[one[:1]], network.points[one])[0], kind="stable")[ranks]] for one in turned
    ]


def learn(network: Network) -> Scales:
    """The most probable scales, by the likelihoods of small groups. So the cost does not grow with the cores."""
    variance = np.nanvar(network.cores.values, axis=1).mean() + 1e-3 * network.cores.lasting.mean()
    span = len(network.clock)
    middle = np.log(_PRIORS[0]) + np.log(
        Scales(*np.ones(len(Scales._fields)))._replace(sd=variance**0.5, memory=span, drift_memory=span)
    )
    groups = [_Group(network, cores, variance) for cores in _groups(network)]
    weight = min(len(network.points) / sum(len(one.sets) for one in groups), 1)  # a core may be in several

    def scales(scores: Array) -> Scales:
        return Scales(*np.exp(middle + scores * _PRIORS[1]))

    def misfit(scores: Array) -> tuple[float, Array]:
        values, slopes = zip(*(one.misfit(scales(scores)) for one in groups), strict=True)

        def tangent(near: Array) -> float:
            each = (zip(one.parts(scales(near)), own, strict=True) for one, own in zip(groups, slopes, strict=True))
            return sum(np.vdot(part, slope) for pairs in each for part, slope in pairs)

        return weight * sum(values) + scores @ scores / 2, weight * approx_fprime(scores, tangent, 1e-6) + scores

    first, options = np.zeros(len(middle)), {"ftol": 1e-5, "maxiter": 40}
    found = minimize(misfit, first, jac=True, method="L-BFGS-B", bounds=[(-5, 5)] * len(first), options=options)
    return scales(found.x)
