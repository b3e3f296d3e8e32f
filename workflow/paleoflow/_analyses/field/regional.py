"""The regional curve: the field's mean over the cores' places, where a crowd of cores counts as one."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from paleo_core.field.binning import binned, stacked
from paleo_core.field.checks import covered
from paleo_core.field.layout import cell_weights, mean_over, usual_degrees
from paleo_core.field.posterior import Curves, fit_field
from paleo_core.field.scales import Network, learn
from paleo_core.field.solving import Solver
from paleo_core.model import Array, Arrays
from paleoflow._analyses.field.members import Member, places_of, sets_of
from paleoflow._store.data import labels

COMPOSITE, REGIONAL = "composite", "(regional curve)"


def regional(at_cores: Curves, places: Array) -> Curves:
    return at_cores.averaged(cell_weights(places, usual_degrees(places)))


def over_the_cores(at_cores: Curves, values: Array, places: Array, baseline: Array) -> Arrays:
    """It is NaN at an age that no core covers. `values` are the cores' (core, age)."""
    curve, cores = (regional(at_cores, places).less(baseline), covered(~np.isnan(values)).sum(axis=0))
    found = {"mean": curve.mean, "sd": curve.sd} | dict(zip(("lower", "upper"), curve.ends, strict=True))
    found["shared_share"] = (curve.shared**2).sum(axis=1) / (curve.shared**2 + curve.errors**2 + 1e-300).sum(axis=1)
    return {key: np.where(cores > 0, one, np.nan) for key, one in found.items()} | {"cores": cores}


def regional_curve(members: Sequence[Member], variable: str, axis: Array, baseline: Array, seed: int) -> Arrays:
    """All in one step, for a caller that wants no more of the field."""
    cores, places = stacked([binned(one.record(variable), axis, seed) for one in members]), places_of(members)
    network = Network.of(cores, places, sets_of(members))
    at_cores = fit_field(Solver(network, learn(network)), seed).at(network.points)
    return over_the_cores(at_cores, cores.values, places, mean_over(baseline, axis))


def as_composite(
    each: dict[str, Arrays], axis: Array, unit: str | None, baseline: Array, cores: list[str]
) -> xr.Dataset:
    """From each variable's curve."""
    curves = list(each.values())
    cubes = {key: (("age", "variable"), np.transpose([one[key] for one in curves])) for key in curves[0]}
    ages = "age", axis, {"long_name": "Age"} | ({"units": unit} if unit else {})
    return xr.Dataset(cubes, {"age": ages, "variable": labels(each)}, {"baseline": baseline.tolist(), "cores": cores})
