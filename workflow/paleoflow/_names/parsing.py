"""From a name as an analyst wrote it to its places in the table of names."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from paleoflow._lexicon.taxonomy import (
    CHIRONOMIDS,
    FARMING,
    FORAMINIFERA,
    POLLEN,
    Lineage,
    Node,
    key_of,
    stem,
    taxonomy,
)
from paleoflow._lexicon.words import (
    DAMAGED,
    NEGATION,
    NOT_POLLEN,
    QUALIFIERS,
    UNNAMED,
    Word,
    parts_of,
    tag_of,
    untagged,
)
from paleoflow._tables import vocabulary

MARKERS, SPORES, OTHER, UNKNOWN = "markers", "spores", "other", "indeterminate"
GROUPS = (MARKERS, SPORES, "aquatics", "algae", "fungi", OTHER, UNKNOWN, FARMING)
# Marks what the table lacks: a genus or an epithet, a code such as the A of "type A", and a word that is neither.
UNLISTED, CODE, STRANGE = "?", "#", "!"


class Name(NamedTuple):
    """A name such as "Ulmus/Zelkova" has several lineages, and one such as "Unknown" has none."""

    lineages: frozenset[Lineage]
    spelling: frozenset[str]  # the stems of the words that counted
    kind: str | None
    group: str | None
    is_unnamed: bool = False  # as "Cocconeis sp." is
    is_farmed: bool = False  # a crop or a weed. That is no `group`, since it must still match its wild kin.

    @property
    def form(self) -> str | None:
        forms = set(map(taxonomy().form_of, self.lineages))
        return forms.pop() if len(forms) == 1 else None

    @property
    def sum_group(self) -> str | None:
        return self.group or (FARMING if self.is_farmed else None)

    @property
    def is_understood(self) -> bool:
        """A word that is not understood may change the meaning, as "reworked" does."""
        return not any(step[0] == STRANGE for lineage in self.lineages for step in lineage)

    def within(self, other: "Name") -> bool:
        return all(any(ours[: len(theirs)] == theirs for theirs in other.lineages) for ours in self.lineages)


def _is_species(lineage: Lineage) -> bool:
    """Or a part of one. "Psectrocladius psectrocladius" is a subgenus."""
    return len(set(lineage[-1].casefold().split())) > 1 or (len(lineage) > 1 and lineage[-1][0] == UNLISTED)


class Parser:
    """The names of both tables tell which genus an initial stands for. `kind` is the kind of fossil, if known."""

    def __init__(self, names: Iterable[str] = (), kind: str | None = None) -> None:
        self.table = taxonomy()
        self.written = defaultdict[str, set[str]](set)
        self.listed = defaultdict[str, set[str]](set)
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
                for texts in ([one.text for one in words[:size]], [one.as_coiling for one in words[:size]]):
                    if node := self.table.by_key.get(" ".join([head, *map(stem, texts)])):
                        return node, size
        return None

    def _start(self, words: list[Word], earlier: Lineage | None) -> tuple[Lineage, str, list[Word]]:
        """The lineage of a part's first word, that word as the table would list it, and the other words."""
        table, (first, *rest) = self.table, words
        if earlier and first.text not in table.by_key:  # as in "Pinus mugo/sylvestris", or "Pinus mugo/P. nigra"
            lineage = genus.lineage if (genus := (node := table.lowest(earlier)) and node.genus) else earlier[:1]
            head = lineage[-1].lstrip(UNLISTED).casefold()
            if not first.capital or (first.text == head[0] and rest):
                return lineage, head, rest if first.text == head[0] else words
        if first.text in QUALIFIERS and rest and rest[0].text in table.by_key:
            first, rest = rest[0], [*rest[1:], first._replace(capital=False)]
        head = first.text
        if len(head) <= 3 and rest and head not in table.by_key and not self._listed([head], rest):
            head = self._expanded(head, rest[0].text)
        if node := table.by_key.get(head):
            return node.lineage, head, rest
        # Before a listed taxon stands another genus, whose slash R has lost, or else a word about that taxon.
        is_about = not (first.capital and first.is_latin) and any(one.text in table.by_key for one in rest)
        return ((STRANGE if is_about else UNLISTED) + head,), head, rest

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
            elif named and (word.capital or lineage[-1][0] == STRANGE):
                is_another = named.name not in lineage or (_is_species(lineage) and len(words) > 1)
                if is_another and (not word.bracketed or node is None):
                    return [lineage, *self._follow(words, None, spelling)]
            elif self._is_remark(words, lineage):
                words = [] if NEGATION.fullmatch(word.text) else words[1:]
                continue
            elif stem(word.text) != typed.split()[-1]:
                lineage += (self._unlisted(word, lineage),)
            stems = [stem(one.text) for one in words[:taken]]
            spelling.update(stems)
            typed, words = " ".join([typed, *stems]), words[taken:]
        return [lineage]

    def _is_remark(self, words: list[Word], lineage: Lineage) -> bool:
        """Whether the first is an author or a year, or only excludes taxa that are always counted apart."""
        (word, *rest), table = words, self.table
        if word.text.isdecimal():
            return 1700 < int(word.text) < 2100 and (lineage[-1] in table.nodes or len(lineage) > 1)
        if NEGATION.fullmatch(word.text):
            return bool(rest) and all((node := table.by_key.get(one.text)) and node.distinct for one in rest)
        if word.is_author:
            return word.capital or _is_species(lineage)
        # Lists of diatoms and amoebae cite hundreds of authors. Those of foraminifera put a form in that place.
        is_cited = (node := table.lowest(lineage)) is not None and node.kind not in (POLLEN, FORAMINIFERA)
        return is_cited and _is_species(lineage) and word.may_be_author

    def _unlisted(self, word: Word, lineage: Lineage) -> str:
        """A word that the table lacks. Pollen and midges are counted as types, whose parts need no name."""
        is_type = (node := self.table.lowest(lineage)) is not None and node.kind in (POLLEN, CHIRONOMIDS)
        is_part = is_type or word.is_ranked or not _is_species(lineage)
        if len(word.text) < 3 or not word.text.isalpha():
            is_code = word.text.isdecimal() or (is_part and word.text not in ("nr", "no"))
            return (CODE if is_code else STRANGE) + word.text
        return (UNLISTED if is_part and (word.is_latin or word.text in QUALIFIERS) else STRANGE) + stem(word.text)

    def parse(self, text: str) -> Name:
        tag, text = tag_of(text), untagged(text)
        lineages, spelling, words = list[Lineage](), set[str](), vocabulary.words(text)
        for part in parts_of(text):
            lineages += self._follow(part, lineages[-1] if lineages else None, spelling)
        kept = {one for one in lineages if not any(one[: len(other)] == other != one for other in lineages)}
        nodes = list(filter(None, map(self.table.lowest, kept)))
        groups = {node.group for node in nodes}
        group = groups.pop() if len(groups) == 1 else None
        if vocabulary.role_of(text) == vocabulary.MARKER:
            kept, group = set(), MARKERS
        elif NOT_POLLEN.search(words):
            kept, group = set(), OTHER
        elif not nodes and re.search(r"\bspores?\b", words) and "pollen" not in words:
            kept, group = set(), SPORES
        elif not nodes and (not kept or DAMAGED.search(words)):
            kept, group = set(), UNKNOWN
        kind, is_farmed = min((node.kind for node in nodes), default=None), {node.farmed for node in nodes} == {True}
        group = tag if tag in GROUPS else group
        return Name(frozenset(kept), frozenset(spelling), kind, group, bool(UNNAMED.search(words)), is_farmed)


def kind_of(names: Sequence[str]) -> str | None:
    """The kind of fossil that over a third of these names are."""
    parser = Parser()
    kinds = Counter(filter(None, (parser.parse(text).kind for text in names)))
    return next((kind for kind, times in kinds.most_common(1) if 3 * times > len(names)), None)
