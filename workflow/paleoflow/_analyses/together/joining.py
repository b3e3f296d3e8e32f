"""The cores of one run of `infer`, side by side: their anomalies on one axis of ages, and their composite."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.field.layout import axis_of, usual_step
from paleo_core.history.averages import period_mean, quantiles
from paleo_core.inference.density import LEVEL
from paleo_core.model import Array
from paleoflow._analyses.core.today import ANOMALIES
from paleoflow._analyses.field.members import Member, common_ages, reached, usable
from paleoflow._analyses.field.regional import COMPOSITE, as_composite, regional_curve
from paleoflow._codes import Note
from paleoflow._engine.threads import one_blas_thread
from paleoflow._notices import Notice, listed
from paleoflow._store.presentation import presentation_of
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import INFERENCE, RECONSTRUCTION, VALIDATION


def cores_of(run: xr.DataTree) -> dict[str, xr.DataTree]:
    return {name: run.children[name] for name in summary_of(run)["cores"]}


def first_core(run: xr.DataTree) -> xr.DataTree:
    """Its labels and choices stand for all."""
    return run.children[summary_of(run)["cores"][0]]


def _described(draws: Array) -> dict[str, Array]:
    lower, upper = quantiles(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=-1)
    return {"anomaly": np.nanmean(draws, axis=-1), "lower": lower, "upper": upper}


class Joined(NamedTuple):
    """`composite` is None, and the tables are empty, where no core can take part."""

    composite: xr.Dataset | None
    anomalies: pd.DataFrame  # of each sample
    periods: pd.DataFrame  # each core's means
    notes: list[Notice]


def _period_rows(name: str, core: xr.DataTree, levels: Array | None) -> pd.DataFrame:
    if "periods" not in core:
        return pd.DataFrame()
    means = (group := core["periods"].to_dataset()).isel(quantity=group["minus"].values == "")
    table = means[["mean", "lower", "upper"]].to_dataframe(["quantity", "variable"]).reset_index()
    latitude, longitude = presentation_of(core).get("location", [np.nan] * 2)
    table = table.assign(core=name, latitude=latitude, longitude=longitude)
    table = table[["core", "latitude", "longitude", "period", "variable", "mean", "lower", "upper"]]
    if levels is None:
        return table
    found = _described((means["draws"].values - levels).swapaxes(1, 2))
    return table.assign(**{name: values.ravel() for name, values in zip(ANOMALIES, found.values(), strict=True)})


def _inside(ages: Array, span: Array) -> Array:
    slack = 1e-9 * np.abs(span).max()
    return (ages >= span[0] - slack) & (ages <= span[1] + slack)


def _levels(member: Member, span: Array) -> Array | None:
    """Each history's mean (member, variable) over the span. None unless most age models put a sample there."""
    draws, inside = member.run[RECONSTRUCTION]["draws"].values, _inside(member.ages, span)
    return period_mean(draws, np.broadcast_to(inside, draws.shape[:2])) if inside.any(axis=0).mean() >= 0.5 else None


def common_span(ages: list[Array]) -> Array:
    """The first stretch of time that the most cores reach."""
    ends = np.array([np.quantile(one, [0, 1]) for one in ages])
    reached = (ends[:, 0] <= ends[:, :1]) & (ends[:, :1] <= ends[:, 1])
    best = reached.sum(axis=1).argmax()
    return np.array([ends[best, 0], ends[reached[best], 1].min()])


def _composite(
    run: xr.DataTree, members: dict[str, Member], baseline: Array, unit: str | None
) -> tuple[xr.Dataset | None, dict[str, list[str]]]:
    """None if no core shows a change. It comes with the cores that are left out, under each reason."""
    ages = [one.usual_ages for one in members.values()]
    if not any(np.ptp(one) for one in ages):
        return None, {"only one age": list(members)}
    axis = axis_of(span := np.quantile(np.concatenate(ages), [0, 1]), usual_step(ages, span))
    if not (taking := (found := usable(members, axis, baseline))[0]):
        return None, found[1]
    seed, variables = run[VALIDATION].attrs["seed"], run[VALIDATION]["data"]["variable"].values
    axis = reached(cores := list(taking.values()), axis)
    with one_blas_thread():  # on these small matrices, more threads only wait for one another
        each = {name: regional_curve(cores, name, axis, baseline, seed) for name in variables}
    return as_composite(each, axis, unit, baseline, list(taking)), found[1]


def join_cores(run: xr.DataTree, baseline: Sequence[float] | None) -> Joined:
    """Without a `baseline`, it is the span that most cores share."""
    ages, unit = common_ages(cores := cores_of(run))
    members = {
        name: Member(cores[name], own, presentation_of(cores[name]).get("location")) for name, own in ages.items()
    }
    span = np.array(baseline or (common_span([one.usual_ages for one in members.values()]) if ages else [0, 0]), float)
    levels = {name: found for name, one in members.items() if (found := _levels(one, span)) is not None}
    composite, left_out = _composite(run, members, span, unit) if levels else (None, {})
    left_out["no calendar ages in a unit that the others share"] = [name for name in cores if name not in members]
    texts = [f"Left out of the composite, with {why}: {listed(names)}." for why, names in left_out.items() if names]
    if short := [name for name in members if name not in levels]:
        texts.append(
            f"Left out of anomalies.csv, with no sample in the baseline, {span[0]:g} to {span[1]:g}: {listed(short)}."
        )
    notes = [Note.NOT_IN_COMPOSITE(text) for text in texts]
    if composite and len(members) > 1 and any(one.place is None for one in members.values()):
        notes.append(Note.FIELD_ASSUMED("The composite takes the cores to lie at one place. Give each its `location`."))
    rows = []
    for name, level in levels.items():
        result = cores[name][RECONSTRUCTION]
        where = {"core": name, "sample": result["sample"].values, "age": members[name].usual_ages}
        for variable, draws in zip(
            result["variable"].values, np.moveaxis(result["draws"].values - level, -1, 0), strict=True
        ):
            rows.append(pd.DataFrame(where | {"variable": variable} | _described(draws)))
    periods = [_period_rows(name, core, levels.get(name)) for name, core in cores.items()]
    anomalies, means = (pd.concat(parts or [pd.DataFrame()], ignore_index=True) for parts in (rows, periods))
    return Joined(composite, anomalies, means, notes)


def joined(run: xr.DataTree) -> Joined:
    """Under the run's own baseline. Joining many cores takes a while, so the run keeps it until its choices change."""
    choices = [core.attrs.get("presentation") for core in cores_of(run).values()]
    if run.encoding.get("joined_under") != choices:
        found = join_cores(run, presentation_of(first_core(run)).get("baseline"))
        run.encoding.update(joined=found, joined_under=choices)
    return run.encoding["joined"]


def composite_of(run: xr.DataTree) -> tuple[xr.Dataset | None, xr.DataTree]:
    """Of a field or of a run of `infer`, with the run that holds its labels."""
    if run.attrs["kind"] == INFERENCE:
        return joined(run).composite, first_core(run)
    about = {"baseline": summary_of(run)["baseline"], "cores": list(run["cores"]["core"].values)}
    return run[COMPOSITE].to_dataset().assign_attrs(about), run
