"""Where the number of individuals behind a sample was not the table's own, and the words for that."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from paleo_core.model import Array
from paleoflow._codes import Note
from paleoflow._notices import Notice, counted
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import Summary


def count_sums(notes: list[Notice], counts: Array) -> Summary | None:
    """Where the sums were not the table's own: whether they were `estimated` or `assumed`, and their median.

    If only some were assumed, `assumed` says how many.
    """
    codes, sums = {one.code for one in notes}, counts.sum(axis=1)
    is_assumed = Note.SUMS_ASSUMED.code in codes or (
        Note.SUMS_ESTIMATED.code not in codes and len(sums) > 1 and np.ptp(sums) < 1e-6 * sums.max()
    )
    how = "assumed" if is_assumed else "estimated" if Note.SUMS_ESTIMATED.code in codes else None
    named = [len(one.place.sites) for one in notes if one.code == Note.SUMS_ASSUMED.code and one.place.sites]
    return {"how": how, "median": np.median(sums)} | ({"assumed": named[0]} if named else {}) if how else None


def sums_in_words(which: str, summary: Summary) -> str:
    if not (sums := summary["count_sums"]):
        return ""
    if "assumed" in sums:
        return (
            f"The count sums of {counted(sums['assumed'], f'{which} sample')} were unknown, and were assumed. The "
            f"others' were known, or estimated from their percentages (median of all {sums['median']:.0f})."
        )
    if sums["how"] == "estimated":
        return f"The {which} samples' count sums were estimated from their percentages (median {sums['median']:.0f})."
    return f"The {which} samples were taken as counts of {sums['median']:.0f}."


def rescaling(summary: Summary) -> str:
    if not (ends := summary["percentage_sums"]):
        return ""
    return f"The core's percentages summed to {ends[0]:.0f}–{ends[1]:.0f}, and each sample was rescaled to 100."


def with_rescaling(caption: str) -> Callable[[xr.DataTree], str]:
    """The caption of a figure that shows a core's percentages."""
    return lambda run: f"{caption} {rescaling(summary_of(run))}".rstrip()
