"""The cells of the taxa as numbers, and what to do about repeated names."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from paleo_core.model import Array
from paleoflow._codes import Error, Note
from paleoflow._notices import Notice, PaleoflowError, Place, listed
from paleoflow._study.options import Reading
from paleoflow._tables.advice import Fault, Offer
from paleoflow._tables.frame import Frame
from paleoflow._tables.names import first_repeat
from paleoflow._tables.numbers import first_cell, looks_like_a_code, marked, parse
from paleoflow._tables.sheet import BLANK, NUMBER, Sheet

_REPEATS = [Offer("repeated", "sum", "to add them up"), Offer("repeated", "separate", "to keep them apart")]
_UNIT_SUFFIX = re.compile(r"\s*(\[#\]|\[%\]|\(%\))$")


def _offers(cells: Sheet, bad: Array, column: int, code: int, name: str) -> list[Offer]:
    """The settings that could leave a sound table. `bad` marks every faulty cell."""
    text, here = cells.texts[code], cells.codes == code
    # A setting for one value is no cure where the column has many different faults, or where the value holds a count.
    is_code = len(np.unique(cells.codes[bad[:, column], column])) <= 3
    holds_count = any(parse(digits) > 1 for digits in re.findall(r"\d+", text)) and not re.fullmatch(
        r"[-−]?[9.]+", text
    )
    offers = {
        Offer("zero", text, "to read it as zero"): is_code and not holds_count,
        Offer("missing", text, "to leave such samples out"): is_code and here.any(axis=1).mean() <= 0.5,
        Offer("ignore", name, "if the column is no taxon"): here.sum() == here[:, column].sum() and here.shape[1] > 2,
    }
    return [offer for offer, possible in offers.items() if possible]


def read_values(frame: Frame, taxa: list[int], numbers: Array, options: Reading) -> tuple[Array, Array]:
    """The taxa's cells as numbers, and which samples hold a code for missing."""
    cells = frame.body.select(columns=taxa)
    zero = marked(cells, numbers, options.zero) | (cells.kinds == BLANK)
    missing = marked(cells, numbers, [*options.missing, *cells.missing]) & ~zero
    used = np.zeros(len(numbers), bool)
    used[cells.codes] = True
    numbers = np.where(zero | missing | ~used, 0.0, numbers)
    coded = looks_like_a_code(numbers) & (not options.missing)
    if (bad := np.isnan(numbers) | (numbers < 0) | (numbers > 1e15) | coded).any():
        row, column = first_cell(bad[cells.codes])
        code, name = cells.codes[row, column], frame.header[taxa[column]]
        if coded[code]:
            cause = "looks like a code for missing"
        elif np.isnan(numbers[code]):
            cause = "is not a number" + (" with this table's decimal mark" if cells.kinds[code] == NUMBER else "")
        else:
            cause = "is negative" if numbers[code] < 0 else "is too large for a count"
        text = f"'{cells.texts[code][:40]}' under '{name}' {cause}."
        fault = Error.BAD_VALUE(text, cells.place(row, column), taxa=[name])
        raise Fault(fault, "Correct it", _offers(cells, bad[cells.codes], column, code, name))
    return numbers[cells.codes], missing[cells.codes].any(axis=1)


def settle_repeats(names: list[str], values: Array, how: str | None) -> tuple[list[str], Array]:
    """Rows with one name are added up or numbered."""
    if len(set(names)) == len(names):
        return names, values
    if how == "sum":
        summed = pd.DataFrame(values).groupby(np.array(names, dtype=object), sort=False).sum()
        return list(summed.index), summed.to_numpy()
    taken: set[str] = set()
    separate = []
    for name in names:
        candidate, number = name, 1
        while candidate in taken:
            number += 1
            candidate = f"{name} ({number})"
        taken.add(candidate)
        separate.append(candidate)
    return separate, values


def is_a_copy(first: Array, second: Array) -> bool:
    """Whether the second holds nothing but values of the first. A few ones can agree by chance."""
    return bool(second.sum() > 3 and ((second == first) | (second == 0)).all())


def repeated(kind: str, name: str, places: list[Place], values: Array) -> PaleoflowError:
    """The refusal of a taxon or a sample that stands twice, at these two places and with these two rows of values."""
    cause = f"the {kind} '{name}' is also at {places[0]}"
    place = places[1]._replace(taxa=(name,)) if kind == "taxon" else places[1]._replace(sites=(name,))
    if is_a_copy(*values):
        return Error.COPY(f"{cause}, with the same numbers. Delete the copy: it would count twice.", place)
    return Fault(Error.NAME_REPEATED(f"{cause}.", place), "Rename one", _REPEATS)


def named_taxa(
    frame: Frame, taxa: list[int], values: Array, options: Reading, notes: list[Notice]
) -> tuple[list[str], Array]:
    """The taxa's names, and their values (sample, taxon) once repeats are settled."""
    sheet, how = frame.sheet, options.repeated or ("sum" if frame.sheet.adds_repeats else None)
    names = [_UNIT_SUFFIX.sub("", frame.header[column]) for column in taxa]
    if how is None and first_repeat(names):  # a template may list a taxon twice, and an empty copy changes nothing
        occurs, labels = values.any(axis=0), pd.Series(names)
        kept = np.flatnonzero(occurs | ~(labels.duplicated() | labels.isin(labels[occurs])))
        names, taxa, values = [names[k] for k in kept], [taxa[k] for k in kept], values[:, kept]
    typed = [str(sheet.raw[sheet.codes[0, column]]) for column in taxa]
    if how is None and (repeat := first_repeat(typed)):
        places = [sheet.place(0, taxa[j]) for j in repeat]
        raise repeated("taxon", frame.header[taxa[repeat[0]]], places, values[:, repeat].T)
    if how is None and (repeat := first_repeat(names)):
        alike, addable = [typed[j] for j in repeat], not is_a_copy(*values[:, repeat].T)
        text = f"{listed(alike)} differ only in spacing or unit, and are kept apart."
        text += " Pass `repeated=sum` to add them up." * addable
        notes.append(Note.NAMES_ALIKE(text, remedies=[{"repeated": "sum"}] * addable, taxa=alike))
    if how == "sum" and (twice := [name for name, times in Counter(names).items() if times > 1]):
        notes.append(Note.ADDED_UP(f"added up the taxa that stand more than once: {listed(twice)}.", taxa=twice))
    names, by_taxon = settle_repeats(names, values.T, how)
    return names, by_taxon.T
