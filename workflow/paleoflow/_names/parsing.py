"""From a name as an analyst wrote it to its places in the table of names."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from paleoflow._names.taxonomy import Lineage, Node, key_of, stem, taxonomy
from paleoflow._tables import vocabulary

MARKERS, SPORES, OTHER, UNKNOWN = "markers", "spores", "other", "indeterminate"
GROUPS = (MARKERS, SPORES, "aquatics", "algae", "fungi", OTHER, UNKNOWN)
_IDLE = re.compile(
    r"t|types?|typ|typus|tipo|undif\w*|indif\w*|indet\w*|undet\w*|unid\w*|unknowns?|cf|aff|nr|sp|spp|spec|agg|groups?|grp|gr"
    r"|complex|comp|sim|like|pollen|spores?|total|others?|subsp|ssp|var|f|fo|forma?|subg|subgen|subgenus|sect|section"
    r"|subf|subfam|subfamily|tribe|fam|family|gen|coiling|morph|morphotype|et|ex|x|al|de|van|der|von|in"
)
_SENSE = re.compile(r"\b(s\. ?(l|s|str|lat)\b\.?|sensu \w+|sl\b)|(?<=[a-z])\(s\)|\bd['’](?=[A-Z])")
_NOT_POLLEN = re.compile(
    r"\b(stoma(ta|tes?)?|needles?|seeds?|leaf|leaves|charcoal|trichomes?|hairs?|phytoliths?|tracheids?|hdv|npp)\b"
)
_DAMAGED = re.compile(
    r"\b(broken|crumpled|corroded|degraded|concealed|hidden|obscured|damaged|deteriorated|varia|no id)\b"
)
_COILING = dict.fromkeys(["s", "l", "sin", "sinistral", "sinistralis"], "left")
_COILING |= dict.fromkeys(["d", "r", "dex", "dextral", "dextralis"], "right")
_QUALIFIERS = {"deciduous", "evergreen", "dwarf", "tree", "shrub", "wild", "alpine", "herbaceous"}
_LATIN = re.compile(r"[a-z]{2,}(a|us|um|is|ii|ae|ens|ans|es)")
# Marks what the table lacks: a genus or an epithet, and a code such as the A of "type A".
UNLISTED, CODE = "?", "#"


class Word(NamedTuple):
    text: str  # in small letters
    capital: bool
    bracketed: bool
    dotted: bool  # it ends in a full stop, in a name that has spaces


class Name(NamedTuple):
    """A name such as "Ulmus/Zelkova" has several lineages, and one such as "Unknown" has none."""

    lineages: frozenset[Lineage]
    spelling: frozenset[str]  # the stems of the words that counted
    kind: str | None
    group: str | None

    def within(self, other: "Name") -> bool:
        return all(any(ours[: len(theirs)] == theirs for theirs in other.lineages) for ours in self.lineages)


def _parts(text: str) -> list[list[Word]]:
    """The words between slashes, without those that say nothing of which taxon it is."""
    text = unicodedata.normalize("NFKD", text[:200])
    text = _SENSE.sub(" ", "".join(one for one in text if not unicodedata.combining(one)))
    text, cased = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z]{3})", " ", text), text not in (text.lower(), text.upper())
    parts: list[list[Word]] = [[]]
    depth = 0
    for found in re.finditer(r"([^\W\d_]+|[<>]? ?\d+)(\.?)|[()\[\]/+]", text):
        token = (found[1] or found[0]).replace(" ", "")
        is_code = len(token) == 1 and (
            (token.isupper() and cased and token != "T") or text[: found.start()][-1:].isdigit()
        )
        if token in "()[]":
            depth = max(depth + (1 if token in "([" else -1), 0)
        elif token.lower() in ("/", "+", "or", "and"):
            parts.append([])
        elif is_code or not _IDLE.fullmatch(token.lower()):
            parts[-1].append(
                Word(token.lower(), cased and token[0].isupper(), depth > 0, bool(found[2]) and " " in text)
            )
    return [part for part in parts if part]


class Parser:
    """The names of both tables tell which genus an initial stands for. `kind` is the kind of fossil, if known."""

    def __init__(self, names: Iterable[str] = (), kind: str | None = None) -> None:
        self.table, self.written, self.listed = (
            taxonomy(),
            defaultdict[str, set[str]](set),
            defaultdict[str, set[str]](set),
        )
        for name in names:
            if len(words := re.findall(r"[^\W\d_]+", name.casefold())) > 1 and len(words[0]) > 3:
                self.written[stem(words[1])].add(words[0])
        for key, node in self.table.by_key.items():
            if len(words := key.split()) > 1 and node.kind == kind:
                self.listed[words[1]].add(words[0])

    def _expanded(self, initial: str, epithet: str) -> str:
        for known in (self.written, self.listed):
            genera = sorted(genus for genus in known.get(stem(epithet), ()) if genus.startswith(initial))
            if len({self.table.by_key.get(f"{genus} {stem(epithet)}", genus) for genus in genera}) == 1:
                return genera[0]
        return initial

    def _listed(self, heads: Iterable[str], words: list[Word]) -> tuple[Node, int] | None:
        """The table's longest name that is one of `heads` and then the first few words, and how many it takes."""
        for size in range(min(len(words), 3), 0, -1):
            for head in heads:
                for texts in ([one.text for one in words[:size]], [_COILING.get(w.text, w.text) for w in words[:size]]):
                    if node := self.table.by_key.get(" ".join([head, *map(stem, texts)])):
                        return node, size
        return None

    def _start(self, words: list[Word], earlier: Lineage | None) -> tuple[Lineage, str, list[Word]]:
        """The lineage of a part's first word, that word as the table would list it, and the other words."""
        table, (first, *rest) = self.table, words
        if earlier and not first.capital and first.text not in table.by_key:  # as in "Pinus mugo/sylvestris"
            genus = (node := table.lowest(earlier)) and node.genus
            lineage = genus.lineage if genus else earlier[:1]
            return lineage, lineage[-1].lstrip(UNLISTED).casefold(), words
        if first.text in _QUALIFIERS and rest and rest[0].text in table.by_key:
            first, rest = rest[0], [*rest[1:], first._replace(capital=False)]
        head = first.text
        if len(head) <= 3 and rest and head not in table.by_key and not self._listed([head], rest):
            head = self._expanded(head, rest[0].text)
        return (node.lineage if (node := table.by_key.get(head)) else (UNLISTED + head,)), head, rest

    def _follow(self, words: list[Word], earlier: Lineage | None, spelling: set[str]) -> list[Lineage]:
        """One part's lineages. It has several where R or a hyphen has taken the place of a slash."""
        (lineage, typed, words), table = self._start(words, earlier), self.table
        spelling.add(typed)
        while words:
            word, node, named = words[0], table.nodes.get(lineage[-1]), table.by_key.get(words[0].text)
            heads = [typed, *(key_of(name) for name in reversed(lineage) if node and (name == node.name or node.genus))]
            taken = 1
            found = self._listed(heads, words)
            if found and (lineage[-1] in found[0].lineage or self._listed([typed], words)):
                lineage, taken = found[0].lineage, found[1]
            elif named and node and named is not node and node.name in named.lineage:
                lineage = named.lineage
            elif named and word.capital:
                if named.name not in lineage and not word.bracketed:
                    return [lineage, *self._follow(words, None, spelling)]
            elif self._is_remark(word, lineage):
                words = words[1:]
                continue
            elif len(word.text) < 3 or not word.text.isalpha():
                lineage += (CODE + word.text,)
            elif stem(word.text) != typed.split()[-1]:
                lineage += (UNLISTED + stem(word.text),)
            stems = [stem(one.text) for one in words[:taken]]
            spelling.update(stems)
            typed, words = " ".join([typed, *stems]), words[taken:]
        return [lineage]

    def _is_remark(self, word: Word, lineage: Lineage) -> bool:
        """Whether it is an author, a year, a region or a unit."""
        node = self.table.nodes.get(lineage[-1])
        if word.text.isdecimal():
            return len(word.text) == 4 and 1700 < int(word.text) < 2100 and (node is not None or len(lineage) > 1)
        if word.text in ("um", "μm", "mu"):
            return True
        if not word.capital:
            return False
        is_species = " " in lineage[-1] or (len(lineage) > 1 and lineage[-1][0] == UNLISTED)
        if len(word.text) < 3:
            return word.dotted
        return is_species or word.dotted or word.bracketed or (node is not None and not _LATIN.fullmatch(word.text))

    def parse(self, text: str) -> Name:
        lineages, spelling, words = list[Lineage](), set[str](), vocabulary.words(text)
        for part in _parts(text):
            lineages += self._follow(part, lineages[-1] if lineages else None, spelling)
        kept = {one for one in lineages if not any(one[: len(other)] == other != one for other in lineages)}
        nodes = [self.table.lowest(one) for one in kept]
        kinds, groups = {node.kind for node in nodes if node}, {node.group if node else None for node in nodes}
        group = groups.pop() if len(groups) == 1 else None
        if vocabulary.role_of(text) == vocabulary.MARKER:
            kept, group = set(), MARKERS
        elif _NOT_POLLEN.search(words):
            kept, group = set(), OTHER
        elif not any(nodes) and re.search(r"\bspores?\b", words):
            kept, group = set(), SPORES
        elif not any(nodes) and (not kept or _DAMAGED.search(words)):
            kept, group = set(), UNKNOWN
        return Name(frozenset(kept), frozenset(spelling), min(kinds, default=None), group)
