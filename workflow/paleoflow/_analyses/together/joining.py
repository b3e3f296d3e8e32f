"""The cores of one run of `infer`, side by side: their anomalies on one axis of ages, and their composite."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.history import composite as averaging
from paleo_core.history.averages import age_axis, quantiles
from paleo_core.inference.density import LEVEL
from paleo_core.model import Array, stream
from paleo_core.units import Units
from paleoflow._analyses.core.today import ANOMALIES
from paleoflow._analyses.trained import sharing_of
from paleoflow._codes import Note
from paleoflow._notices import Notice, listed
from paleoflow._store.data import downwards, labels
from paleoflow._store.presentation import presentation_of
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import VALIDATION
from paleoflow._tables.ages import BP, IN_YEARS_BP, RADIOCARBON, in_years_bp


def cores_of(run: xr.DataTree) -> dict[str, xr.DataTree]:
    return {name: run.children[name] for name in summary_of(run)["cores"]}


def first_core(run: xr.DataTree) -> xr.DataTree:
    """Its labels and choices stand for all."""
    return run.children[summary_of(run)["cores"][0]]


def common_ages(cores: dict[str, xr.DataTree]) -> tuple[dict[str, Array], str | None]:
    """The ages (sample, model) of the cores that have them, and their unit.

    If no core states its unit, those that head their ages alike are taken to share one. Radiocarbon years are no ages.
    """
    dated = {
        name: core["reconstruction"]
        for name, core in cores.items()
        if downwards(core["data"].to_dataset(), "age") is not None
        and not core["data"]["age"].attrs.get("units", "").startswith(RADIOCARBON)
    }
    known = {name: unit for name, one in dated.items() if (unit := one["age"].attrs.get("units")) in IN_YEARS_BP}
    ages = {name: one.get("age_draws", one["age"]).values.reshape(len(one["age"]), -1) for name, one in dated.items()}
    if known:
        return {name: in_years_bp(ages[name], unit) for name, unit in known.items()}, BP
    headings = [one["age"].attrs["long_name"] for one in dated.values()]
    return {name: ages[name] for name, heading in zip(dated, headings, strict=True) if heading == headings[0]}, None


def _records(core: xr.DataTree, ages: Array) -> list[averaging.Record]:
    """For each variable."""
    result, counts = core["reconstruction"], core["data"]["counts"].values
    draws = result["draws"].values
    counting, beyond = np.nan_to_num(result["counting_share"].values), result["probability_beyond"].values
    return [averaging.Record(draws[..., a], ages, counts, counting[:, a], beyond[:, a]) for a in range(draws.shape[2])]


def _described(draws: Array) -> dict[str, Array]:
    lower, upper = quantiles(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=-1)
    return {"anomaly": np.nanmean(draws, axis=-1), "lower": lower, "upper": upper}


class Joined(NamedTuple):
    """`composite` is None, and the tables are empty, where no core can take part."""

    composite: xr.Dataset | None
    anomalies: pd.DataFrame  # of each sample
    periods: pd.DataFrame  # each core's means
    notes: list[Notice]


def _period_rows(name: str, core: xr.DataTree, records: list[averaging.Record] | None, baseline: Array) -> pd.DataFrame:
    if "periods" not in core:
        return pd.DataFrame()
    means = (group := core["periods"].to_dataset()).isel(quantity=group["minus"].values == "")
    table = means[["mean", "lower", "upper"]].to_dataframe(["quantity", "variable"]).reset_index()
    latitude, longitude = presentation_of(core).get("location", [np.nan] * 2)
    table = table.assign(core=name, latitude=latitude, longitude=longitude)
    table = table[["core", "latitude", "longitude", "period", "variable", "mean", "lower", "upper"]]
    if records is None:
        return table
    bases = np.array([(one.draws - one.anomalies(baseline))[0] for one in records])
    found = _described(means["draws"].values.swapaxes(1, 2) - bases)
    return table.assign(**{name: values.ravel() for name, values in zip(ANOMALIES, found.values(), strict=True)})


def _composite(
    run: xr.DataTree, records: dict[str, list[averaging.Record]], baseline: Array, unit: str | None
) -> xr.Dataset:
    variables, firsts = run[VALIDATION]["data"]["variable"].values, [each[0] for each in records.values()]
    ends = np.quantile(np.concatenate([np.median(one.ages, axis=1) for one in firsts]), [0, 1])
    axis = age_axis(np.linspace(ends[0], ends[1], max(len(one.draws) for one in firsts))[:, None])
    axis, rng = axis if len(axis) else ends[:1], stream(run[VALIDATION].attrs["seed"], "composite")
    sharing = sharing_of(run[VALIDATION], Units(np.zeros(len(variables)), np.ones(len(variables))))
    found = [
        averaging.composite([each[a] for each in records.values()], axis, baseline, one, rng)
        for a, one in enumerate(sharing)
    ]
    cubes = {key: (("age", "variable"), np.transpose([one[key] for one in found])) for key in found[0]}
    ages = "age", axis, {"long_name": "Age"} | ({"units": unit} if unit else {})
    attributes = {"baseline": baseline.tolist(), "cores": list(records)}
    return xr.Dataset(cubes, {"age": ages, "variable": labels(variables)}, attributes)


def join_cores(run: xr.DataTree, baseline: Sequence[float] | None) -> Joined:
    """Without a `baseline`, it is the span that most cores share."""
    ages, unit = common_ages(cores := cores_of(run))
    records = {name: _records(cores[name], own) for name, own in ages.items()}
    firsts = [each[0] for each in records.values()]
    span = np.array(baseline or (averaging.common_span(firsts) if firsts else [0, 0]), float)
    taking = {name: each for name, each in records.items() if each[0].inside(span).any(axis=0).mean() >= 0.5}
    reasons = {
        "no calendar ages in a unit that the others share": [name for name in cores if name not in records],
        f"no sample in the baseline, {span[0]:g} to {span[1]:g}": [name for name in records if name not in taking],
    }
    notes = [
        Note.NOT_IN_COMPOSITE(f"Left out of the composite, with {why}: {listed(names)}.")
        for why, names in reasons.items()
        if names
    ]
    variables, rows = run[VALIDATION]["data"]["variable"].values, []
    for name, each in taking.items():
        for variable, one in zip(variables, each, strict=True):
            where = {"core": name, "sample": cores[name]["data"]["sample"].values, "age": np.median(one.ages, axis=1)}
            rows.append(pd.DataFrame(where | {"variable": variable} | _described(one.anomalies(span))))
    periods = [_period_rows(name, core, taking.get(name), span) for name, core in cores.items()]
    anomalies, means = (pd.concat(parts or [pd.DataFrame()], ignore_index=True) for parts in (rows, periods))
    return Joined(_composite(run, taking, span, unit) if taking else None, anomalies, means, notes)


def joined(run: xr.DataTree) -> Joined:
    """Under the run's own baseline. Joining many cores takes a while, so the run keeps it until its choices change."""
    choices = [core.attrs.get("presentation") for core in cores_of(run).values()]
    if run.encoding.get("joined_under") != choices:
        found = join_cores(run, presentation_of(first_core(run)).get("baseline"))
        run.encoding.update(joined=found, joined_under=choices)
    return run.encoding["joined"]
