"""The stack's own members: the methods of `paleo_core.stack`, for each variable in turn."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from paleo_core.model import Array, Arrays, Parameter, Sites, nest, unnest
from paleo_core.stack import curves, kriging, trees, trend
from paleoflow._methods.pointwise import Pointwise
from paleoflow._methods.protocol import within


def _each(sites: Sites) -> list[tuple[str, Sites]]:
    return [(f"variable{a}", sites._replace(climate=column)) for a, column in enumerate(sites.climate.T)]


class Regression(Pointwise):
    estimate_one: Callable[[Arrays, Sites, Array], tuple[Array, Array]]
    fit_one: Callable[[Sites, Generator, bool], Arrays] | None = None
    arrays_of_one: ClassVar[dict[str, Parameter]] = {}

    def learn(self, sites: Sites, rng: Generator, trial: bool) -> Arrays:
        return nest({name: self.fit_one(one, rng, trial) for name, one in _each(sites)}) if self.fit_one else {}

    def estimate(self, fit: Arrays, sites: Sites, counts: Array) -> Array:
        return np.dstack([self.estimate_one(unnest(fit, name), one, counts) for name, one in _each(sites)])

    def arrays(self) -> dict[str, Parameter]:
        found = super().arrays()
        for a in range(self.shape.variables):
            found |= within(f"variable{a}", self.arrays_of_one)
        return found


class Kriging(Regression):
    fit_one, estimate_one, arrays_of_one = staticmethod(kriging.fit), staticmethod(kriging.estimate), kriging.ARRAYS


class Trees(Regression):
    fit_one, estimate_one, arrays_of_one = staticmethod(trees.fit), staticmethod(trees.estimate), trees.ARRAYS


class ResponseCurves(Regression):
    estimate_one = staticmethod(partial(curves.estimate, False))


class Neighbours(Regression):
    estimate_one = staticmethod(partial(curves.estimate, True))


class Trend(Regression):
    estimate_one = staticmethod(trend.estimate)
