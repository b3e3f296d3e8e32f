"""The cores of one run of `infer`, side by side: one table of all, their anomalies, and their composite."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.history import composite as joining
from paleo_core.history.averages import age_axis, quantiles
from paleo_core.inference.density import LEVEL
from paleo_core.model import Array, stream
from paleo_core.units import Units
from paleoflow._codes import Error, Note
from paleoflow._errors import listed, warn
from paleoflow._notice import Notice
from paleoflow._statistics.zonation import downwards
from paleoflow._store.data import labels
from paleoflow._store.opening import Run, open_run
from paleoflow._store.presentation import presentation_of
from paleoflow._store.reconstruction import reconstruction_table
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import INFERENCE, VALIDATION
from paleoflow._store.text_files import write_csv
from paleoflow._store.through_time import sharing_of
from paleoflow._study.docstrings import documented
from paleoflow._study.values import as_texts
from paleoflow._tables.ages import BP, IN_YEARS_BP, RADIOCARBON, in_years_bp
from paleoflow._training.periods import span_in_years_bp


def open_cores(run: Run) -> tuple[xr.DataTree, dict[str, xr.DataTree]]:
    if (tree := open_run(run)).attrs.get("kind") != INFERENCE:
        raise Error.RUN_UNSUITED("This needs the folder or the result of infer, which holds all the cores.")
    return tree, {name: tree.children[name] for name in summary_of(tree)["cores"]}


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
    ages = {
        name: one["age_draws"].values if "age_draws" in one else one["age"].values[:, None]
        for name, one in dated.items()
    }
    if known:
        return {name: in_years_bp(ages[name], unit) for name, unit in known.items()}, BP
    headings = [one["age"].attrs["long_name"] for one in dated.values()]
    return {name: ages[name] for name, heading in zip(dated, headings, strict=True) if heading == headings[0]}, None


def _records(core: xr.DataTree, ages: Array) -> list[joining.Record]:
    """For each variable."""
    result, counts = core["reconstruction"], core["data"]["counts"].values
    draws = result["draws"].values
    counting, beyond = (
        result[name].values if name in result else 0 * draws[:, 0] for name in ("counting_share", "probability_beyond")
    )
    return [joining.Record(draws[..., a], ages, counts, counting[:, a], beyond[:, a]) for a in range(draws.shape[2])]


def _described(draws: Array) -> dict[str, Array]:
    lower, upper = quantiles(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=-1)
    return {"anomaly": np.nanmean(draws, axis=-1), "lower": lower, "upper": upper}


class Joined(NamedTuple):
    """`composite` is None, and the tables are empty, where no core can take part."""

    composite: xr.Dataset | None
    anomalies: pd.DataFrame  # of each sample
    periods: pd.DataFrame  # each core's means
    notes: list[Notice]


def _period_rows(name: str, core: xr.DataTree, records: list[joining.Record] | None, baseline: Array) -> pd.DataFrame:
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
    return table.assign(
        **{key if key == "anomaly" else f"anomaly_{key}": values.ravel() for key, values in found.items()}
    )


def _composite(
    tree: xr.DataTree, records: dict[str, list[joining.Record]], baseline: Array, unit: str | None
) -> xr.Dataset:
    variables, firsts = tree[VALIDATION]["data"]["variable"].values, [each[0] for each in records.values()]
    ends = np.quantile(np.concatenate([np.median(one.ages, axis=1) for one in firsts]), [0, 1])
    axis = age_axis(np.linspace(ends[0], ends[1], max(len(one.draws) for one in firsts))[:, None])
    axis, rng = axis if len(axis) else ends[:1], stream(tree[VALIDATION].attrs["seed"], "composite")
    sharing = sharing_of(tree[VALIDATION], Units(np.zeros(len(variables)), np.ones(len(variables))))
    found = [
        joining.composite([each[a] for each in records.values()], axis, baseline, one, rng)
        for a, one in enumerate(sharing)
    ]
    cubes = {key: (("age", "variable"), np.transpose([one[key] for one in found])) for key in found[0]}
    ages = "age", axis, {"long_name": "Age"} | ({"units": unit} if unit else {})
    return xr.Dataset(
        cubes, {"age": ages, "variable": labels(variables)}, {"baseline": baseline.tolist(), "cores": list(records)}
    )


def join_cores(run: Run, baseline: Sequence[float] | None = None) -> Joined:
    """Without a `baseline`, here or in the run, it is the span that most cores share."""
    tree, cores = open_cores(run)
    (ages, unit), given = common_ages(cores), baseline or presentation_of(next(iter(cores.values()))).get("baseline")
    records = {name: _records(cores[name], own) for name, own in ages.items()}
    span = np.array(
        given or (joining.common_span([each[0] for each in records.values()]) if records else [0, 0]), float
    )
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
    rows = [
        pd.DataFrame(
            {
                "core": name,
                "sample": cores[name]["data"]["sample"].values,
                "age": np.median(one.ages, axis=1),
                "variable": variable,
            }
            | _described(one.anomalies(span))
        )
        for name, each in taking.items()
        for variable, one in zip(tree[VALIDATION]["data"]["variable"].values, each, strict=True)
    ]
    periods = pd.concat(
        [_period_rows(name, core, taking.get(name), span) for name, core in cores.items()], ignore_index=True
    )
    return Joined(
        _composite(tree, taking, span, unit) if taking else None,
        pd.concat(rows or [pd.DataFrame()], ignore_index=True),
        periods,
        notes,
    )


def write_tables(cores: dict[str, xr.DataTree], joined: Joined, folder: Path) -> None:
    each = {
        name: reconstruction_table({key: group.to_dataset() for key, group in core.children.items()})
        for name, core in cores.items()
    }
    write_csv(folder / "cores.csv", pd.concat(each, names=["core"]).reset_index(level="core"))
    for name, table in joined_tables(joined).items():
        write_csv(folder / f"{name}.csv", table)


def joined_tables(joined: Joined) -> dict[str, pd.DataFrame]:
    tables = {"anomalies": joined.anomalies, "core_periods": joined.periods}
    if joined.composite is not None:
        tables = {"composite": joined.composite.to_dataframe(["age", "variable"]).dropna().reset_index()} | tables
    return {name: table for name, table in tables.items() if len(table)}


@documented(
    "xarray.Dataset: By age and variable, the `mean` anomaly with its `sd`, `lower` and `upper`, and how many `cores` "
    "reach it.",
    run="The folder of `infer`, or its result.",
    baseline="The span from which anomalies are taken, in years BP or with a unit. The default is the run's, or else "
    "the span that most cores share.",
)
def composite(run: Run, baseline: str | Sequence[float] | None = None) -> xr.Dataset:
    """The mean anomaly of a run's cores. Its interval allows for the errors that their one training set gives them all.

    Examples
    --------
    >>> curve = paleoflow.composite("demo/infer", baseline="0:2000")
    >>> curve["mean"].dims
    ('age', 'variable')
    """
    joined = join_cores(run, None if baseline is None else span_in_years_bp(as_texts([baseline])[0], "baseline"))
    if joined.composite is None:
        raise Error.RUN_UNSUITED(" ".join(note.text for note in joined.notes), remedies=[{"baseline": None}])
    warn(joined.notes)
    return joined.composite
