"""Which taxa a stratigraphic diagram shows, under which names and in which colours, and on what scale."""

import re
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from paleo_core.model import Array
from paleoflow._drawing.style import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY
from paleoflow._store.data import whole_shares
from paleoflow._store.presentation import TAXA, chosen_for
from paleoflow._store.runs import among
from paleoflow._tables.names import finder

# Ranks above the genus, and remainders, are not set in italics.
UPRIGHT = re.compile(r"^(\w+(aceae|oideae|idae|inae|ini|ales|florae)|Gramineae|Compositae|Others?|Unknown|Indet\w*)\b")
_LEAST_PERCENT = 2
# In inches: between two panels, and the least that holds a zero and one more number.
GAP, READABLE = 0.125, 0.125
_STEPS = (1, 2, 5, 10, 20, 25, 50, 100)
UNUSED = "Not in the training set"


class Panel(NamedTuple):
    """One taxon of the diagram."""

    name: str
    percent: Array  # (sample,)
    colour: str
    group: str  # for the legend
    is_italic: bool


def scale_for(peaks: Array, room: float) -> tuple[int, float]:
    """The least percentage that every panel reaches and numbers, and the inches for 1%. All panels share both."""
    scales = {step: max(room - GAP * len(peaks), room / 3) / np.maximum(peaks, step).sum() for step in _STEPS}
    step = next((step for step in _STEPS if step * scales[step] >= READABLE), 20)
    return step, scales[step]


def room_for(peaks: Array) -> float:
    """The inches in which every panel has a readable scale, with numbers every 20%."""
    return np.maximum(peaks, 20).sum() * 1.001 * READABLE / 20 + GAP * len(peaks)


def _taxa(run: xr.DataTree, a: int) -> xr.DataArray:
    """Percentages (sample, taxon), with each `optimum`. The `own` taxa have the core's names, and come first."""
    data, optima = run["data"].to_dataset(), run["taxa"]["optimum"].values[:, a]
    fitted, written = np.r_[data["taxon"].values, data["unmatched"].values], data["core_taxon"].values
    rest, of = ~np.isin(fitted, written), dict(zip(fitted, optima, strict=True))
    percent = 100 * np.c_[data["core_share"].values, whole_shares(data)[:, rest]]
    optimum = np.r_[[of.get(name, np.nan) for name in data["counted_as"].values], optima[rest]]
    own = np.r_[data["in_sum"].values, np.zeros(rest.sum(), bool)]
    coords = {"taxon": np.r_[written, fitted[rest]], "optimum": ("taxon", optimum), "own": ("taxon", own)}
    return xr.DataArray(percent, coords, ("sample", "taxon"))


def _main_taxa(taxa: xr.DataArray, room: float) -> Array:
    """As many as there is room for, in order of their optima. Those that training lacks have none, and come last."""
    percent = taxa.values * taxa["own"].values
    peaks = percent.max(axis=0)
    ranked = np.argsort(-peaks - 3 * percent.mean(axis=0), kind="stable")
    ranked = ranked[peaks[ranked] >= min(_LEAST_PERCENT, peaks.max())]
    main = ranked[: max(sum(room_for(peaks[ranked[: count + 1]]) <= room for count in range(len(ranked))), 1)]
    return main[np.argsort(taxa["optimum"].values[main], kind="stable")]


def shown_taxa(
    tree: xr.DataTree, a: int, figures: Mapping[str, Any], asked: Sequence[str] | None, room: float
) -> tuple[list[Panel], bool]:
    """The taxa, and whether they stand in order of their optima. A study's that this core lacks are left out."""
    table = _taxa(tree, a)
    names, groups = list(table["taxon"].values), figures.get("taxon_group", {})
    find = finder(names)
    group_of = {found: group for group, members in groups.items() for name in members if (found := find(name))}
    wanted = asked if asked is not None else list(dict.fromkeys(filter(None, map(find, figures.get("show_taxon", ())))))
    if is_default := asked is None and not wanted:
        chosen = dict.fromkeys([*_main_taxa(table, room), *map(names.index, group_of)])
        rows = sorted(chosen, key=lambda k: [*groups, None].index(group_of.get(names[k])))
    else:
        rows = list(among(table.indexes["taxon"], "taxon", wanted))
    palette = dict(zip(groups, cycle([GREEN, ORANGE, BLUE, PINK, SKY, RED])))
    usual, shown = chosen_for(figures, "colour", TAXA), []
    for k in rows:
        is_unused, group = np.isnan(table["optimum"].values[k]), group_of.get(names[k], "")
        colour = (chosen_for(figures, "colour", group) or palette[group]) if group else None
        colour = colour or (GREY if is_unused else usual or ("black" if groups else GREEN))
        name, own = chosen_for(figures, "rename", names[k]) or names[k], chosen_for(figures, "colour", names[k])
        key = "" if own else group or (UNUSED if is_unused else "")
        shown.append(Panel(name, table.values[:, k], own or colour, key, not UPRIGHT.match(name)))
    return shown, is_default and not groups
