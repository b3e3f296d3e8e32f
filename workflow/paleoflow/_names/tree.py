"""A tree of the taxa, as rows: each taxon after its groups, from the widest down."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from paleoflow._codes import Error, Note
from paleoflow._names.parsing import CODE, STRANGE, UNLISTED, Parser
from paleoflow._names.taxa import Taxa
from paleoflow._notices import Notice, counted, listed
from paleoflow._study.options import Reading
from paleoflow._study.values import is_mapping
from paleoflow._tables.files import File, Source, load
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.formats.encodings import decode
from paleoflow._tables.names import finder, first_repeat, key

Tree: TypeAlias = Source | Mapping[str, Any] | None
Lineages = list[list[str]]
_TOKEN = re.compile(r"\[[^\]]*\]|:[^,();\[]*|'(?:[^']|'')*'|[(),;]|[^(),;:\['\s][^(),;:\[]*|\S")
_NEWICK = re.compile(rb"[\xef\xbb\xbf\xff\xfe\s]*(\[[^\]]*\]\s*)*\(")
_TAXON_HEADINGS = ("taxon", "taxa", "taxonname", "name", "species")
_TOP = 20  # rows that may hold titles


def _newick(text: str, name: str) -> Lineages:
    rows, groups, last = Lineages(), list[str](), ""
    for found in _TOKEN.finditer(text):
        if (token := found[0].strip()) == ";":
            break
        if token in ("'", "[") or (token == ")" and not groups):
            raise Error.BAD_TREE(f"the {token} at character {found.start() + 1} has no partner.", name)
        if token[0] in "[:":  # a comment, or a branch's length
            continue
        if token == "(":
            groups.append(f"clade {found.start()}")
        elif token == ")":
            groups.pop()
        elif token != "," and last != ")":
            rows.append([*groups, token[1:-1].replace("''", "'") if token[0] == "'" else token.replace("_", " ")])
        last = token
    if groups:
        raise Error.BAD_TREE("a bracket is never closed.", name)
    return rows


def _table(file: File) -> Lineages:
    """Its columns may stand in any order, since a wider group has fewer names."""
    sheet = read_sheet(file, "the tree", Reading(), None)
    sheet = sheet.select(sheet.codes.any(axis=1), sheet.codes.any(axis=0))
    if min(sheet.codes.shape) < 2:
        raise Error.BAD_TREE("a tree needs a column of taxa, and at least one of their groups.", sheet.source)
    wide = [r for r, row in enumerate(sheet.codes[:_TOP]) if (row != 0).sum() > 1] or [0]
    top = next((r for r in wide if set(map(key, sheet.texts[sheet.codes[r]])) & set(_TAXON_HEADINGS)), wide[0])
    header, cells = list(map(key, sheet.texts[sheet.codes[top]])), sheet.texts[sheet.codes[top + 1 :]]
    cells[cells == "NA"] = ""
    # R numbers the rows.
    columns = [c for c, column in enumerate(cells.T) if len(set(filter(str.isdecimal, column))) < len(column)]
    named = next((header.index(name) for name in _TAXON_HEADINGS if name in header), None)
    taxa = max(columns or [0], key=lambda c: len(set(cells[:, c]) - {""})) if named is None else named
    groups = sorted(set(columns) - {taxa}, key=lambda c: ((cells[:, c] == "").sum(), len(set(cells[:, c]))))
    spelt = {key(group): group for group in cells[::-1, groups].flat}
    return [[*(spelt[key(group)] for group in row[groups] if group), row[taxa]] for row in cells if row[taxa]]


def read_tree(given: Tree) -> Lineages:
    """From a table, a Newick file, or a mapping from each taxon to its group or groups."""
    if is_mapping(given):
        name, each = "tree", {taxon: one if isinstance(one, list | tuple) else [one] for taxon, one in given.items()}
        rows = [[*map(str, groups), str(taxon)] for taxon, groups in each.items()]
    else:
        file = load(given, "the tree")  # type: ignore[arg-type]
        name, data = file.name, file.content
        is_newick = isinstance(data, bytes) and _NEWICK.match(data[:2000].replace(b"\0", b""))
        rows = _newick(decode(data, name, None)[0], name) if is_newick else _table(file)  # type: ignore[arg-type]
    rows = list(map(list, dict.fromkeys(map(tuple, rows))))
    if repeat := first_repeat([row[-1] for row in rows]):
        raise Error.BAD_TREE(f"'{rows[repeat[0]][-1]}' has two places in the tree.", name, taxa=[rows[repeat[0]][-1]])
    return rows


def _shared(paths: Sequence[Sequence[str]]) -> list[str]:
    found = []
    for level in zip(*paths, strict=False):
        if len(set(level)) > 1:
            break
        found.append(level[0])
    return found


def _rows(taxa: Taxa, places: Mapping[str, Sequence[Sequence[str]]]) -> Lineages:
    """A lump, or a name with several meanings, goes in the narrowest group that holds them all."""
    members = {taxon: [taxon] for taxon in taxa.fitted} | taxa.lumps
    return [[*_shared([one for name in each for one in places[name]]), taxon] for taxon, each in members.items()]


def tree_of(taxa: Taxa, given: Lineages | None) -> tuple[Lineages, list[Notice]]:
    """A row for each fitted taxon, in their order: from the user's tree, or else from the table of names."""
    if given is None:
        parse = Parser(taxa.fitted_as).parse
        known = {
            name: [[one.lstrip(UNLISTED + STRANGE) for one in each if one[0] != CODE] for each in parse(name).lineages]
            for name in taxa.fitted_as
        }
        text = "The tree of the taxa comes from their names, and from how they vary together. `tree` gives your own."
        return _rows(taxa, known), [Note.TREE_COMPLETED(text)]
    find, groups = finder([row[-1] for row in given]), {row[-1]: row[:-1] for row in given}
    found = {name: find(name) or find(lump) for name, lump in taxa.fitted_as.items()}
    if 2 * len(lacking := [name for name, one in found.items() if one is None]) > len(found):
        raise Error.BAD_TREE(f"The tree lacks most of the training taxa: {listed(lacking)}.", taxa=lacking)
    text = f"The tree lacks {counted(len(lacking), 'taxon', 'taxa')}, now joined to its root: {listed(lacking)}."
    notes = [Note.TREE_COMPLETED(text, taxa=lacking)] if lacking else []
    return _rows(taxa, {name: [groups[one]] if one else [] for name, one in found.items()}), notes
