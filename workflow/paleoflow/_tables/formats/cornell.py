"""Cornell condensed files, as CANOCO and C2 write them: a Fortran format, couplets, then names."""

import re
from typing import NamedTuple

from paleoflow._codes import Error
from paleoflow._notices import Place, line_of
from paleoflow._tables.sheet import Sheet, build_sheet, check_size

_NAME_WIDTH, _NAMES_A_LINE = 8, 10


class _Field(NamedTuple):
    kind: str
    start: int
    stop: int
    decimals: int


def is_cornell(text: str) -> bool:
    return re.match(r"[^\n]*\n *\( *((\d*X|T\d+) *, *)?1?I\d", text, re.IGNORECASE) is not None


def _fields(line: str, source: str) -> list[_Field]:
    """The sample's field, then each couplet's two."""
    text = f"{line.strip()[:80]!r} is not a condensed Cornell format such as (I5,4(I4,F8.2))."
    refusal = Error.FILE_DAMAGED(text, line_of(source, 2))
    layout = line[line.index("(") + 1 : line.rfind(")")].upper().replace(" ", "")
    while group := re.search(r"(\d{0,3})\(([^()]*)\)", layout):
        layout = layout[: group.start()] + ",".join([group[2]] * int(group[1] or 1)) + layout[group.end() :]
        if len(layout) > 20_000:
            raise refusal
    fields, position = [], 0
    for item in layout.split(","):
        if move := re.fullmatch(r"(\d{0,3})X|T([LR]?)(\d{1,3})", item):
            distance = int(move[1] or move[3] or 1)
            position = distance - 1 if move[2] == "" else position + (-distance if move[2] == "L" else distance)
        elif position >= 0 and (found := re.fullmatch(r"(\d{0,2})([IFEG])(\d{1,2})(?:\.(\d{1,2}))?", item)):
            for _ in range(int(found[1] or 1)):
                fields.append(_Field(found[2], position, position + int(found[3]), int(found[4] or 0)))
                position = fields[-1].stop
        else:
            raise refusal
    if len(fields) < 3 or len(fields) % 2 == 0 or any(field.kind != "I" for field in fields[1::2]):
        raise refusal
    return fields


def _value(line: str, field: _Field) -> float:
    text = line[field.start : field.stop].strip() or "0"
    if field.kind == "I" and not text.isdecimal():
        raise ValueError(text)
    return float(text) / (1 if "." in text else 10**field.decimals)


def _names(lines: list[str]) -> list[str]:
    width = _NAME_WIDTH
    return [line[j * width : (j + 1) * width].strip() for line in lines for j in range(_NAMES_A_LINE)]


def read_cornell(text: str, source: str) -> Sheet:
    lines = text.rstrip().split("\n")
    fields = _fields(lines[1], source)
    # The number of couplets stands at the end of the format's line, or on a line of its own.
    first = 3 if len(lines) > 2 and lines[2].strip().isdecimal() and lines[1].rstrip().endswith(")") else 2
    values: dict[int, dict[int, tuple[float, int]]] = {}
    for end, line in enumerate(lines[first:], start=first + 1):
        try:
            sample, *couplets = (_value(line, field) for field in fields)
        except ValueError:
            raise Error.FILE_DAMAGED("does not fit the format on line 2.", line_of(source, end)) from None
        if sample == 0:
            break
        cells = values.setdefault(int(sample), {})
        for taxon, value in zip(map(int, couplets[::2]), couplets[1::2], strict=True):
            if taxon in cells:
                raise Error.FILE_DAMAGED(f"taxon {taxon} stands twice in sample {sample:.0f}.", line_of(source, end))
            if taxon:
                cells[taxon] = value, end
    else:
        raise Error.FILE_DAMAGED("ends before the sample numbered 0 that closes the data. It is cut short.", source)
    highest = max((taxon for cells in values.values() for taxon in cells), default=0)
    labels, sample_lines = lines[end:], -(-max(values, default=0) // _NAMES_A_LINE)
    # Either list may name more than the data use. A line that is not full ends the taxa.
    split = -(-highest // _NAMES_A_LINE)
    while 0 < split < len(labels) - sample_lines and _names([labels[split - 1]])[-1]:
        split += 1
    taxa, samples = _names(labels[:split]), _names(labels[split:])
    while taxa and not taxa[-1]:
        taxa.pop()
    if not 0 < highest <= len(taxa) or max(values) > len(samples):
        raise Error.FILE_DAMAGED("too few names follow the data. It is cut short.", line_of(source, end + 1))
    check_size(source, len(values), len(taxa))
    order = list(values.values())
    rows = [
        [samples[sample - 1] or str(sample), *(cells.get(k + 1, (0.0,))[0] for k in range(len(taxa)))]
        for sample, cells in values.items()
    ]

    def place(row: int, column: int) -> Place:
        if row and column in order[row - 1]:
            return line_of(source, order[row - 1][column][1])
        return Place(source, row=end + 1, words=f"names after line {end}")

    return build_sheet(source, [["sample", *taxa], *rows], place, arranged=True)
