"""Which sites are held out together: folds, named groups, places and twins."""

import re
from typing import NamedTuple

import numpy as np

from paleo_core.folds import INNER_FOLDS, find_places, find_twins, join_labels, spatial_blocks, spread_over_gradient
from paleo_core.model import Array, Sites
from paleoflow._codes import Error, Note
from paleoflow._notices import Notice, about, counted
from paleoflow._study.options import Reading
from paleoflow._study.settings import Settings
from paleoflow._tables.climate import read_coordinates, read_labels
from paleoflow._tables.frame import Frame

LEAST_FITTED_SITES = 5
# With this many folds of the user's own, the others can stand for one that is held out.
_LEAST_FOLDS_TO_REUSE = 4


class HeldOut(NamedTuple):
    folds: Array | None
    groups: Array
    named_groups: Array | None


def _numbered(labels: Array) -> Array:
    return np.unique(labels, return_inverse=True)[1]


def twin_notes(twins: Array) -> list[Notice]:
    """A note, if any sites share a label."""
    paired = (np.bincount(twins)[twins] > 1).sum()
    text = f"{paired} sites lie at one place with another, or share a climate with a near or very similar one. "
    text += "Such twins share a fold."
    note = Note.TWINS(text)
    return [note] if paired else []


def twins_of(sites: Sites, coordinates: Array | None) -> Array:
    """Sites at one place are twins too, unless the set has too few places to be tested without one."""
    twins = find_twins(sites.counts, sites.climate, coordinates)
    if coordinates is None:
        return twins
    sizes = np.bincount(joined := join_labels(twins, find_places(coordinates)))
    return joined if len(sizes) >= INNER_FOLDS and sizes.max() <= len(twins) / 2 else twins


def check_folds(folds: Array, cause: str) -> Array:
    if len(folds) - np.bincount(folds).max() < LEAST_FITTED_SITES:
        raise Error.FOLDS_IMPOSSIBLE(f"{cause} leaves fewer than {LEAST_FITTED_SITES} sites outside one fold.")
    return folds


def _given_folds(folds: str, table: Frame, rows: Array, names: Array | None, options: Reading) -> Array:
    """Folds that a column or the map gives. `names` are the sites' groups, which no fold may split."""
    leader = np.arange(len(rows)) if names is None else np.unique(names, return_index=True)[1][_numbered(names)]
    if folds not in table.header and (spatial := re.fullmatch(r"spatial(?::(\d+))?", folds)):
        latitude, longitude = read_coordinates(table, rows, options)[leader].T
        return spatial_blocks(latitude, longitude, int(spatial[1] or 5))
    labels = read_labels(table, folds, rows, "`folds`")
    if names is not None and (split := labels != labels[leader]).any():
        site = split.argmax()
        raise Error.FOLDS_IMPOSSIBLE(
            f"the group '{names[site]}' is in fold '{labels[site]}' here, and elsewhere in '{labels[leader[site]]}'. "
            "Give each group one fold, or give `folds` a number.",
            table.body.place(rows[site], table.find(folds, "`folds`")),
        )
    return _numbered(labels)


def hold_out(
    settings: Settings,
    table: Frame,
    rows: Array,
    sites: Sites,
    coordinates: Array | None,
    options: Reading,
    notes: list[Notice],
) -> HeldOut:
    """`rows` are the sites' rows in the table of climates."""
    source, asked = table.sheet.source, settings.folds
    groups = twins = twins_of(sites, coordinates)
    names = named = None
    if settings.groups:
        names = read_labels(table, settings.groups, rows, "`groups`")
        named = check_folds(_numbered(names), f"{source}: `groups` {settings.groups}")
        groups = join_labels(twins, named)
    if asked is None:
        return HeldOut(None, groups, named)
    if isinstance(asked, int):
        if asked > (most := len(rows) if named is None else named.max() + 1):
            cause = f"`folds={asked}` is more than the {counted(most, 'site' if named is None else 'group')}."
            raise Error.FOLDS_IMPOSSIBLE(cause)
        notes += about(source, twin_notes(twins))
        folds = spread_over_gradient(sites.climate, asked, groups)
    elif asked == "each":
        folds = np.arange(len(rows)) if named is None else named
    else:
        folds = _given_folds(asked, table, rows, names, options)
        # Whatever these folds keep apart, such as regions, a method's own tuning must keep apart too.
        groups = folds if folds.max() + 1 >= _LEAST_FOLDS_TO_REUSE else groups
    return HeldOut(check_folds(folds, f"{source}: `folds={asked}`"), groups, named)
