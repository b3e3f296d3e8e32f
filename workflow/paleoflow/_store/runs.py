"""What an open run holds: its summary, its notices, its settings and its fit."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.model import Array, Arrays, Model, Shape, Sites
from paleo_core.remembering import frozen
from paleo_core.units import Units
from paleoflow._codes import Error
from paleoflow._methods.protocol import Predictor
from paleoflow._methods.registry import MODELS, build, title_of
from paleoflow._notices import Notice, doubts, listed
from paleoflow._store.schema import VALIDATION, Summary
from paleoflow._study.settings import Settings


def summary_of(tree: xr.DataTree) -> Summary:
    return json.loads(tree.attrs["summary"])


def notices_of(tree: xr.DataTree) -> list[Notice]:
    return list(map(Notice.from_dict, summary_of(tree)["notices"]))


def warnings_of(tree: xr.DataTree) -> list[Notice]:
    return doubts(notices_of(tree))


def settings_of(tree: xr.DataTree) -> Settings:
    return Settings.model_validate_json(tree.attrs["settings"])


def versions_in(tree: xr.DataTree) -> dict[str, int]:
    """The versions of the methods that made a run."""
    return json.loads(tree.attrs["method_versions"])


def is_outdated(tree: xr.DataTree) -> bool:
    """Whether an earlier version of its method made it. Its numbers stay, and its fit is of no further use."""
    return any(version < MODELS[name].version for name, version in versions_in(tree).items())


def predictor_of(tree: xr.DataTree) -> Predictor:
    """The method of a validation, or of the validation behind a reconstruction."""
    training = training_summary(tree)
    shape = Shape(training["n_sites"], training["n_taxa"], len(training["variables"]))
    return build(settings_of(tree), shape)


class Fitted(NamedTuple):
    """A stored fit, back in the model's units."""

    predictor: Predictor
    arrays: Arrays
    sites: Sites
    units: Units

    @property
    def generative(self) -> tuple[Model, Arrays]:
        """The model of the counts, and its draws."""
        if (model := self.predictor.generative) is None:
            raise Error.RUN_UNSUITED(f"{self.predictor.settings.model} has no model of the counts, which this needs.")
        return model, {name: self.arrays[name] for name in model.parameters}


def units_of(tree: xr.DataTree) -> Units:
    """Of a validation."""
    return Units(*(tree["data"][name].values for name in ("offset", "factor", "lower_bound", "upper_bound")))


def restore_fit(tree: xr.DataTree, most_draws: int) -> Fitted:
    for name, version in versions_in(tree).items():
        if version > MODELS[name].version:
            raise Error.RUN_TOO_NEW(f"This fit needs version {version} of {name}. Upgrade paleoflow to use it.")
        if version < MODELS[name].version:
            raise Error.RUN_UNSUITED(f"This fit is of an earlier version of {name}. Make it again, with `overwrite`.")
    predictor, data, units = predictor_of(tree), tree["data"], units_of(tree)
    sites = Sites(frozen(data["counts"].values.view()), units.to_model(data["observed"].values), data["group"].values)
    return Fitted(predictor, predictor.restore(tree, units, most_draws), sites, units)


def training_summary(run: xr.DataTree) -> Summary:
    """That of a validation, which each of its reconstructions repeats."""
    summary = summary_of(run)
    return summary.get(VALIDATION, summary)


def among(index: pd.Index, dim: str, names: str | Sequence[str] | None) -> Array:
    """Where these sites, taxa or variables stand. None asks for all."""
    if names is None:
        return np.arange(len(index))
    wanted = [names] if isinstance(names, str) else [str(name) for name in names]
    found = index.get_indexer(wanted)
    if (found < 0).any() or not wanted:
        unknown = listed(name for name, position in zip(wanted, found, strict=True) if position < 0)
        raise Error.BAD_SETTING(f"The run has no {dim} {unknown}. It has {listed(index)}.")
    return found


def positions(run: xr.DataTree, dim: str, names: str | Sequence[str] | None) -> Array:
    return among(run["data"].indexes[dim], dim, names)


def chosen_variables(run: xr.DataTree, variable: str | None = None) -> list[str]:
    """Of a validation or a reconstruction: the one that was asked for, or else all."""
    index = pd.Index(training_summary(run)["variables"].keys())
    return list(index[among(index, "variable", variable)])


def software(tree: xr.DataTree) -> str:
    return f"paleoflow {json.loads(tree.attrs['versions'])['paleoflow']}"


def method_title(run: xr.DataTree) -> str:
    """The name of the method of a validation or a reconstruction, with any options that were chosen."""
    settings = settings_of(run)
    chosen = ", ".join(f"{key} {value}" for key, value in settings.options.items())
    return title_of(settings.model) + (f" ({chosen})" if chosen else "")
