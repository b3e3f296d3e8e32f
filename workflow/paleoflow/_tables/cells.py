"""The cells of the taxa as numbers, and what to do about repeated names. Advice is tried before it is given."""

import re

import numpy as np
import pandas as pd

from paleo_core.model import Array
from paleoflow._errors import PaleoflowError, flag, listed
from paleoflow._tables.frame import Frame
from paleoflow._tables.names import first_repeat
from paleoflow._tables.numbers import first_cell, looks_like_a_code, marked, parse
from paleoflow._tables.options import Reading
from paleoflow._tables.sheet import BLANK, NUMBER, Sheet

_UNIT_SUFFIX = re.compile(r"\s*(\[#\]|\[%\]|\(%\))$")


def _advice(cells: Sheet, bad: Array, column: int, code: int, name: str) -> str:
    """The flags that would leave a sound table. `bad` marks every faulty cell."""
    text, here = cells.texts[code], cells.codes == code
    # A flag for one value is no cure where the column has many different faults, or where the value holds a count.
    is_code = len(np.unique(cells.codes[bad[:, column], column])) <= 3
    holds_count = any(parse(digits) > 1 for digits in re.findall(r"\d+", text)) and not re.fullmatch(
        r"[-−]?[9.]+", text
    )
    offers = {
        f"{flag('zero', text)} to read it as zero": is_code and not holds_count,
        f"{flag('missing', text)} to leave such samples out": is_code and here.any(axis=1).mean() <= 0.5,
        f"{flag('ignore', name)} if the column is no taxon": here.sum() == here[:, column].sum() and here.shape[1] > 2,
    }
    sound = [offer for offer, works in offers.items() if works]
    return "Correct it" + (f", or pass {', or '.join(sound)}." if sound else ".")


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
        advice = _advice(cells, bad[cells.codes], column, code, name)
        raise cells.fault(row, column, f"'{cells.texts[code][:40]}' under '{name}' {cause}. {advice}")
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


def _is_a_copy(first: Array, second: Array) -> bool:
    """Whether the second holds nothing but values of the first. A few ones can agree by chance."""
    return bool(second.sum() > 3 and ((second == first) | (second == 0)).all())


def taxon_names(frame: Frame, taxa: list[int], values: Array, options: Reading) -> list[str]:
    sheet = frame.sheet
    names = [_UNIT_SUFFIX.sub("", frame.header[column]) for column in taxa]
    typed = [str(sheet.raw[sheet.codes[0, column]]) for column in taxa]
    if options.repeated is None and (repeat := first_repeat(typed)):
        first, second = (taxa[j] for j in repeat)
        cause = f"the taxon '{frame.header[first]}' is also at {sheet.place(0, first)}"
        if _is_a_copy(*values[:, repeat].T):
            raise sheet.fault(0, second, f"{cause}, with the same numbers. Delete the copy: it would count twice.")
        raise sheet.fault(0, second, f"{cause}. Pass --repeated sum or --repeated separate.")
    if options.repeated is None and (repeat := first_repeat(names)):
        sheet.notes.append(
            f"{listed(typed[j] for j in repeat)} differ only in spacing or unit, and are kept apart."
            + ("" if _is_a_copy(*values[:, repeat].T) else " Pass --repeated sum to add them up.")
        )
    return names


def repeated_sample(frame: Frame, repeat: tuple[int, int], values: Array, positions: list[Array]) -> PaleoflowError:
    """The refusal of a name that stands twice. `positions` are the depths and ages."""
    (first, second), column = repeat, frame.name_column or 0
    cause = f"the sample '{(frame.names or [])[first]}' is also at {frame.sheet.place(first + 1, column)}"
    if any(abs(position[first] - position[second]) > 0 for position in positions):
        advice = ", at another depth or age. Pass --repeated separate."
    elif _is_a_copy(values[first], values[second]):
        advice = ", with the same numbers. Delete the copy: it would count twice."
    else:
        advice = ". Pass --repeated sum or --repeated separate."
    return frame.sheet.fault(second + 1, column, cause + advice)
