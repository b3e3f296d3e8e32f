"""The matches that the user gives: a table of synonyms, an edited matches.csv, and lumps."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from paleoflow._codes import Error, Note
from paleoflow._names.matching import GIVEN, Match
from paleoflow._names.taxa import Taxa
from paleoflow._notices import Notice, PaleoflowError, Place, counted, listed
from paleoflow._study.options import Reading
from paleoflow._study.values import is_mapping
from paleoflow._tables.files import Source
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.names import finder, nearest, overlap
from paleoflow._tables.sheet import Sheet, tidy

Pairs: TypeAlias = Source | Mapping[str, Any] | None
# In a cell of matches.csv: between taxa to be lumped, between taxa to share a count, and in place of any.
LUMPED, SHARED, OUTSIDE = "; ", " | ", "(outside the sum)"
_TOP = 20  # rows that may hold titles
CHECK = "check"  # the column by which an edit is found


class Pair(NamedTuple):
    old: str
    new: str
    place: Place
    core: str = ""
    is_edited: bool = True  # or else it is an automatic match, which is made afresh


def as_cell(match: Match) -> str:
    return OUTSIDE if match.outside else (SHARED if match.shared else LUMPED).join(match.targets)


def check_of(cell: str) -> str:
    """A plain copy would change with "replace all". The letter keeps a spreadsheet from making it a number."""
    return f"m{zlib.crc32(tidy(cell).encode()):08x}"


def _column(sheet: Sheet, name: str, needed: str) -> int:
    header = [text.casefold() for text in sheet.texts[sheet.codes[0]]] if sheet.codes.size else []
    if name.strip().casefold() not in header:
        cause = f"no column '{name}', which {needed} needs. It has {listed(header, 30)}."
        raise Error.NO_SUCH_COLUMN(cause, sheet.source, column=name)
    return header.index(name.strip().casefold())


def read_synonyms(given: Pairs, column: str | None, names: Sequence[str]) -> list[Pair]:
    """With a `column` of new names, the old ones are in the column that has most of the `names`."""
    if given is None or is_mapping(given):
        if column is not None:
            raise Error.BAD_SETTING("`synonyms_column` needs a table under `synonyms`.", remedies=[{"synonyms": None}])
        lists = ((old, new if isinstance(new, list | tuple) else [new]) for old, new in (given or {}).items())
        return [Pair(str(old), str(new), Place("synonyms")) for old, news in lists for new in news]
    sheet = read_sheet(given, "the synonyms", Reading(), None)  # type: ignore[arg-type]
    if sheet.codes.shape[1] < 2:
        raise Error.BAD_SYNONYMS("synonyms need two columns: the core's name, then the training set's.", sheet.source)
    texts, old, new = sheet.texts[sheet.codes], 0, 1
    if column is not None:
        new = _column(sheet, column, "`synonyms_column`")
        old = max((c for c in range(texts.shape[1]) if c != new), key=lambda c: overlap(texts[1:, c], names))
    rows = list(enumerate(texts[:, [old, new]]))[column is not None :]
    return [Pair(pair[0], pair[1], sheet.place(row, new)) for row, pair in rows if all(pair)]


class Overruled(NamedTuple):
    """A study's matches, and a variant's, which come first."""

    under: Pairs
    over: Pairs


def read_matches(given: Pairs | Overruled) -> list[Pair]:
    if isinstance(given, Overruled):
        over = [pair for pair in read_matches(given.over) if pair.is_edited]
        find = finder([pair.old for pair in over])
        return [pair for pair in read_matches(given.under) if find(pair.old) is None] + over
    if given is None or is_mapping(given):
        cells = {old: LUMPED.join(new) if isinstance(new, list | tuple) else new for old, new in (given or {}).items()}
        return [Pair(str(old), str(new or ""), Place("matches")) for old, new in cells.items()]
    sheet = read_sheet(given, "the matches", Reading(), None)  # type: ignore[arg-type]
    headers = (k for k, row in enumerate(sheet.texts[sheet.codes[:_TOP]]) if "taxon" in map(str.casefold, row))
    sheet = sheet.select(slice(next(headers, 0), None))
    old, new = (_column(sheet, name, "`matches`") for name in ("taxon", "match"))
    header, *rows = ([text.removeprefix("'") for text in row] for row in sheet.texts[sheet.codes])
    pairs: dict[tuple[str, str], Pair] = {}
    for number, row in enumerate(rows, 1):
        cells = dict(zip(map(str.casefold, header), row, strict=True))
        is_same = cells[CHECK] == check_of(row[new]) if CHECK in cells else cells.get("counted_as") == row[new]
        is_edited = cells.get("reason", GIVEN).startswith(GIVEN) or not is_same
        pair = Pair(row[old], row[new], sheet.place(number, new), cells.get("core", ""), is_edited)
        if pair.old and pairs.setdefault((pair.core, pair.old), pair).new != pair.new:
            cause = f"'{pair.old}' stands twice, with different matches. To lump taxa, part them by ';' in one cell."
            raise Error.BAD_SYNONYMS(cause, pair.place, [{"matches": None}], taxa=[pair.old])
    return list(pairs.values())


class Targets:
    """Finds the training taxa that a user's text names."""

    def __init__(self, taxa: Taxa) -> None:
        self.taxa, self.lumps = taxa, taxa.lumps
        self.find, self.find_lump, self.find_rare = map(finder, [list(taxa.fitted_as), list(self.lumps), taxa.left_out])

    def one(self, text: str) -> tuple[str, ...]:
        if (name := self.find(text)) is not None:
            return (name,)
        return tuple(self.lumps.get(self.find_lump(text) or "", ()))

    def fault(self, text: str, place: Place) -> PaleoflowError:
        hint = f" Nearest: {listed(close)}." if (close := nearest(text, list(self.taxa.fitted_as))) else ""
        return Error.BAD_SYNONYMS(f"'{text}' is not a taxon of the training set.{hint}", place, [], taxa=[text])

    def several(self, texts: Sequence[str], place: Place) -> tuple[str, ...]:
        """Those that other choices have left out of the training set are passed over."""
        for text in texts:
            if not (self.one(text) or self.find_rare(text)):
                raise self.fault(text, place)
        return tuple(dict.fromkeys(name for text in texts for name in self.one(text)))

    def match(self, cell: str, place: Place) -> Match:
        if cell.casefold().strip("()") == OUTSIDE.strip("()"):
            return Match((), GIVEN, outside=True)
        shared = SHARED.strip() in cell and cell not in self.taxa.fitted_as
        parts = [cell] if cell in self.taxa.fitted_as else cell.split((SHARED if shared else LUMPED).strip())
        return Match(self.several([part.strip() for part in parts if part.strip()], place), GIVEN, shared=shared)


class Synonyms:
    """Pairs rename the core's taxa. With `lumping`, training taxa that get one new name become one taxon."""

    def __init__(self, pairs: list[Pair], targets: Targets, lumping: bool, lenient: bool) -> None:
        self.pairs, self.targets, self.lenient = pairs, targets, lenient
        self.members = defaultdict[str, list[str]](list)
        for old, new, *_ in pairs:
            if lumping or not targets.one(new):
                self.members[new] += targets.one(old)
        self.lumps = [(new, (*targets.one(new), *names)) for new, names in self.members.items()]

    def _swapped(self, find: Callable[[str], str | None], notes: list[Notice]) -> list[Pair]:
        """Speak up about pairs that make sense only the other way round. If no pair makes sense as it is, refuse."""
        one = self.targets.one
        swapped = [
            p for p in self.pairs if one(p.old) and find(p.new) and not one(p.new) and len(self.members[p.new]) < 2
        ]
        if not swapped or self.lenient or any(len(set(names)) > 1 for _, names in self.lumps):
            return []
        old, new, place, *_ = swapped[0]
        cause = (
            f"the two columns are swapped, in {counted(len(swapped), 'pair')}. '{new}' is the core's name and "
            f"must come first; '{old}' is the training set's."
        )
        if not any(find(pair.old) and one(pair.new) for pair in self.pairs):
            raise Error.BAD_SYNONYMS(cause, place)
        notes.append(Note.SYNONYMS_SWAPPED(f"{cause} Such pairs are not used.", place))
        return swapped

    def apply(self, names: Sequence[str], notes: list[Notice]) -> tuple[dict[str, Match], dict[str, str]]:
        """The matches of a core's `names`, and any new names that training lacks, to be matched in their place."""
        find, found, renamed = finder(names), defaultdict[str, list[str]](list), dict[str, str]()
        unused = self._swapped(find, notes)
        for pair in (pair for pair in self.pairs if pair not in unused):
            targets = [*self.targets.one(pair.new), *self.members.get(pair.new, ())]
            if (name := find(pair.old)) is not None:
                found[name] += self.targets.one(pair.new) or targets
                # One training taxon under a new name is no lump, so that name was meant to be another taxon's.
                if not (self.lenient or self.targets.one(pair.new) or set(targets) - set(self.targets.one(pair.old))):
                    raise self.targets.fault(pair.new, pair.place)
                renamed[name] = pair.new
            if (name := find(pair.new)) is not None and not self.targets.one(name):
                found[name] += targets
        matches = {name: Match(tuple(dict.fromkeys(targets)), GIVEN) for name, targets in found.items() if targets}
        return matches, {name: new for name, new in renamed.items() if name not in matches}
