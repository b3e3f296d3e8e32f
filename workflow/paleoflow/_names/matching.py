"""Which training taxa a core's name stands for. What is doubtful becomes a candidate, and is never applied."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from rapidfuzz import fuzz, process

from paleoflow._lexicon.taxonomy import CHIRONOMIDS, FORAMINIFERA, POLLEN, Lineage, key_of, stem, taxonomy
from paleoflow._names.parsing import CODE, STRANGE, UNKNOWN, UNLISTED, Name, Parser, kind_of
from paleoflow._tables.names import key, match

SAME, SPELLING, SYNONYM, PARENT = "same name", "spelling", "another name for the same taxon", "part of a wider taxon"
COARSER, REMAINDER = "the core is coarser", "a small remainder, shared among its members"
POOLED = "all the taxa that the core does not name"
CODED = "its genus: the rest of the name is not known"
GIVEN, UNCLEAR = "as given", "a word of the name is not understood"
SLIP, DOUBTFUL = "perhaps misspelt", "doubtful"
LACKING, RARE = "not in the training set", "too rare in the training set"
# A taxon under this share of the core is not worth the loss of a distinction that every analyst makes.
_MATERIAL = 0.005
_MINOR = 0.1  # of a taxon's count with its members'
_MOST_CANDIDATES, _LEAST_LIKENESS, _LIKENESS_OF_UNLISTED = 5, 84, 90


class Match(NamedTuple):
    """Several `targets` are lumped, unless the count is to be `shared` among them."""

    targets: tuple[str, ...]
    reason: str
    candidates: tuple[str, ...] = ()
    shared: bool = False
    outside: bool = False  # of the sum

    @property
    def is_plain(self) -> bool:
        return self.reason in (SAME, SPELLING, GIVEN)


class NameIndex:
    """Names by their lineages."""

    def __init__(self, names: Mapping[str, Name]) -> None:
        self.names = names
        self.at = defaultdict[Lineage, list[str]](list)
        self.under = defaultdict[Lineage, list[str]](list)
        for text, name in names.items():
            for lineage in name.lineages:
                self.at[lineage].append(text)
                for depth in range(1, len(lineage) + 1):
                    self.under[lineage[:depth]].append(text)

    def _found(self, lists: Iterable[Iterable[str]], name: Name) -> dict[str, Name]:
        return {text: self.names[text] for texts in lists for text in texts if self.names[text].group == name.group}

    def equal(self, name: Name) -> list[str]:
        found = self._found((self.at.get(one, ()) for one in name.lineages), name)
        return [text for text, other in found.items() if other.lineages == name.lineages]

    def below(self, name: Name) -> list[str]:
        found = self._found((self.under.get(one, ()) for one in sorted(name.lineages)), name)
        return [text for text, other in found.items() if other.within(name) and other.lineages != name.lineages]

    def around(self, name: Name) -> list[str]:
        """Those that hold it, itself among them, with the narrowest first."""
        first = min(name.lineages, default=())
        found = self._found((self.at.get(first[:depth], ()) for depth in range(len(first), 0, -1)), name)

        def narrowness(text: str) -> tuple[int, int]:
            depths = [len(one) for one in found[text].lineages if any(own[: len(one)] == one for own in name.lineages)]
            return -min(depths), len(found[text].lineages)

        return sorted((text for text, other in found.items() if name.within(other)), key=narrowness)


def _genus(lineage: Lineage) -> Lineage | None:
    node = taxonomy().lowest(lineage)
    return lineage[:1] if node is None else node.genus.lineage if node.genus else None


def _is_monotypic(name: Name) -> bool:
    """The table has every species only of the planktonic foraminifera."""
    (*_, genus), nodes = min(name.lineages), taxonomy().nodes.values()
    return name.kind == FORAMINIFERA and sum(node.lineage[-2:-1] == (genus,) for node in nodes) == 1


class Matcher:
    """`training` gives each taxon's mean share. `others` are the cores' names."""

    def __init__(self, training: Mapping[str, float], left_out: Collection[str], others: Iterable[str]) -> None:
        self.taxa, self.left_out = sorted(training, key=lambda text: -training[text]), set(map(key, left_out))
        self.kind = kind_of(self.taxa[:200])
        self._keys, self._words = list(map(key, self.taxa)), sorted(taxonomy().first_words)
        self.parser = Parser([*self.taxa, *others], self.kind)
        self.index = NameIndex({text: self.parser.parse(text) for text in self.taxa})
        self._unlisted = {text: key(text) for text, name in self.index.names.items() if name.kind is None}

    def _is_apart(self, member: Name, whole: Name) -> bool:
        """Whether analysts who count `whole` would still count this member by itself."""
        if (member.kind or self.kind) != POLLEN:
            return member.lineages != whole.lineages
        nodes, named = taxonomy().nodes, {name for lineage in whole.lineages for name in lineage}
        return any(
            name in nodes and nodes[name].distinct for one in member.lineages for name in one if name not in named
        )

    def _is_by_species(self, name: Name) -> bool:
        """Whether it is a genus among fossils that are counted by species, where a genus is what was left over."""
        is_genus = all(_genus(lineage) == lineage for lineage in name.lineages)
        return is_genus and (name.kind or self.kind) not in (POLLEN, CHIRONOMIDS)

    def _renamed(self, name: Name, core: NameIndex) -> list[str]:
        """The same epithet under an older or a newer genus. It may be another species, so it is only proposed."""
        table, (lineage, *more) = taxonomy(), name.lineages
        if more or (genus := table.lowest(lineage)) is None or not (tail := lineage[len(genus.lineage) :]):
            return []
        others = [one for one in genus.renamed if f"{key_of(one.name)} {tail[0][1:]}" not in table.by_key]
        moved = [name._replace(lineages=frozenset([one.lineage + tail])) for one in others if tail[0][0] == UNLISTED]
        return [text for one in moved if not core.equal(one) for text in self.index.equal(one)]

    def _upwards(self, name: Name, parent: str) -> bool:
        whole = self.index.names[parent]
        lineage = min(whole.lineages)
        if not self._is_apart(name, whole) or len(whole.lineages) > 1:
            return True
        if (genus := _genus(lineage)) and (name.kind == CHIRONOMIDS or genus != lineage):
            return True
        # Where the training set names other members, its wider taxon is only what could not be identified.
        return not any(self._is_apart(self.index.names[text], whole) for text in self.index.below(whole))

    def _downwards(self, name: Name, below: list[str], share: float, own: list[float]) -> Match | None:
        """`own` are the shares of the core's other taxa that lie within this one."""
        is_pollen, nodes = (name.kind or self.kind) == POLLEN, [taxonomy().nodes.get(one[-1]) for one in name.lineages]
        is_narrow = len(nodes) > 1 or all(map(_genus, name.lineages))
        alike = [text for text in below if not self._is_apart(self.index.names[text], name)]
        if self._is_by_species(name) and (name.is_unnamed or (len(below) == 1 and not _is_monotypic(name))):
            return None
        if (
            not own
            and (share >= _MATERIAL or len(below) == 1)
            and (is_narrow or len(below) > 2 or all(one and one.uniform for one in nodes))
        ):
            return Match(tuple(below), COARSER)
        if not is_pollen and len(nodes) == 1:
            return None
        members = below if is_narrow else alike
        if not (is_narrow or len(members) > 1 or (members and nodes[0] and nodes[0].uniform)):
            return None
        if len(members) > 1 and (share <= _MINOR * (share + sum(own)) or (members != alike and share < _MATERIAL)):
            return Match(tuple(members), REMAINDER, shared=True)
        return Match(tuple(members), COARSER)

    def _as_genus(self, name: Name) -> Name | None:
        """A pollen name without its unknown end, if that could be any of the parts that training divides it into."""
        table, (lineage, *more) = taxonomy(), name.lineages
        if more or (node := table.lowest(lineage)) is None or node.kind != POLLEN or node.lineage == lineage:
            return None
        whole = name._replace(lineages=frozenset([node.lineage]))
        ends = [min(self.index.names[text].lineages)[-1] for text in self.index.below(whole)]
        if lineage[len(node.lineage)][0] == CODE:
            return None if any(end[0] == CODE for end in ends) else whole
        sections = sum(end in table.nodes and table.nodes[end].divided for end in ends)
        return whole if node.genus and sections > 1 and not self.index.equal(whole) else None

    def _relatives(self, name: Name) -> dict[str, float]:
        """Training taxa of its genus, each with its likeness to the end of this name, the likeliest first."""
        lineage = min(name.lineages)
        found, ours = self.index.under.get(_genus(lineage) or lineage, []), lineage[-1][1:]

        def likeness(text: str) -> float:
            end = min(self.index.names[text].lineages)[-1].split()[-1].lstrip(CODE + UNLISTED + STRANGE)
            if lineage[-1][0] not in (CODE, UNLISTED, STRANGE) or len(lineage) == 1:
                return 0
            return 100 if end.startswith(ours) else fuzz.ratio(stem(end), ours, score_cutoff=70)

        return dict(sorted(((text, likeness(text)) for text in found), key=lambda pair: -pair[1]))

    def _slips(self, text: str, name: Name) -> list[str]:
        """What a name would match, if a first word that the table lacks were put right, here or in training."""
        if len(name.lineages) != 1:
            return []
        if name.kind is not None:
            slips = process.extract(key(text), self._unlisted, scorer=fuzz.ratio, score_cutoff=_LIKENESS_OF_UNLISTED)
            return [taxon for *_, taxon in slips]
        alike = process.extract(key(text), self._keys, scorer=fuzz.ratio, limit=3, score_cutoff=_LEAST_LIKENESS)
        found, word = [self.taxa[position] for *_, position in alike], min(name.lineages)[0][1:]
        if close := process.extractOne(word, self._words, scorer=fuzz.ratio, score_cutoff=_LEAST_LIKENESS):
            mended = self.parser.parse(text.casefold().replace(word, close[0]))
            found += self.index.around(mended)[:1] or self.index.below(mended)
        return found

    def _one(self, text: str, core: NameIndex, shares: Mapping[str, float]) -> Match:
        name = core.names[text]
        if not name.lineages:
            return Match((), "not identified" if name.group == UNKNOWN else LACKING)
        if equal := self.index.equal(name):
            spelt = [one for one in equal if self.index.names[one].spelling == name.spelling]
            return Match(tuple(spelt[:1]), SPELLING) if spelt else Match(tuple(equal), SYNONYM)
        slips, relatives = self._slips(text, name), self._relatives(name)
        unclear = [one for one in relatives if not self.index.names[one].is_understood]
        # A training name that is not understood, and that has this epithet, may be this very taxon.
        moved = [one for one in unclear if len(self.index.names[one].spelling & name.spelling) > 1]
        moved += self._renamed(name, core)
        if name.kind != POLLEN and min(name.lineages)[-1][0] == UNLISTED:
            slips += [one for one, likeness in relatives.items() if likeness >= _LEAST_LIKENESS]
        near = tuple(dict.fromkeys([*moved, *slips, *relatives]))
        if not name.is_understood:
            within = [one for one, other in self.index.names.items() if set() < other.spelling < name.spelling]
            near = tuple(dict.fromkeys([*slips, *within, *self.index.around(name)[:1], *near]))
            return Match((), UNCLEAR if name.kind or near else LACKING, near)
        whole = self._as_genus(name)
        above, below = (
            [one for one in found(whole or name) if self.index.names[one].is_understood]
            for found in (self.index.around, self.index.below)
        )
        # A name is no misspelling of a list that holds it, such as "Euglypha rotunda/tuberculata".
        slips = [one for one in slips if one not in above or len(self.index.names[one].lineages) == 1]
        if key(text) in self.left_out and not (above and not self._is_apart(name, self.index.names[above[0]])):
            return Match((), RARE, near)
        if above and whole and self.index.equal(whole):
            return Match((above[0],), CODED if below else PARENT, near if below else ())
        is_mixed = len(name.lineages) > 1 and above and not self._is_apart(name, self.index.names[above[0]])
        if below and not is_mixed:
            own = [
                shares[other]
                for other in core.below(whole or name)
                if other != text and not self._as_genus(core.names[other])
            ]
            if found := self._downwards(whole or name, below, shares[text], own):
                if whole:
                    return found._replace(reason=CODED, candidates=near)
                return found._replace(candidates=tuple(unclear))
        if (
            above
            and not (moved or slips)
            and self._upwards(name, above[0])
            and (is_mixed or not below or name.kind == POLLEN)
        ):
            return Match((above[0],), PARENT, () if name.kind == POLLEN else near)
        candidates = tuple(dict.fromkeys([*moved, *slips, *below, *above[:1], *near]))
        return Match((), SLIP if slips else DOUBTFUL if moved or below or above else LACKING, candidates)

    def parsed(self, texts: Mapping[str, str]) -> NameIndex:
        """Each name, as what it is to be read as."""
        return NameIndex({text: self.parser.parse(read_as) for text, read_as in texts.items()})

    def matches(self, core: NameIndex, shares: Mapping[str, float]) -> dict[str, Match]:
        """`shares` are the means of the core's taxa."""
        texts = list(shares)
        found = {texts[k]: self.taxa[target] for k, target in match(texts, self.taxa).items()}
        each = {
            text: Match((found[text],), SAME if found[text] == text else SPELLING)
            if text in found
            else self._one(text, core, shares)
            for text in texts
        }
        return {
            text: one._replace(candidates=tuple(c for c in one.candidates if (c,) != one.targets)[:_MOST_CANDIDATES])
            for text, one in each.items()
        }

    def absorbed(self, cores: NameIndex, shares: Mapping[str, float], taken: Collection[str]) -> dict[str, list[str]]:
        """For a core's name, the training taxa that it holds and that no core names: its analyst counted them in it."""
        found = defaultdict[str, list[str]](list)
        named = NameIndex(
            {
                text: self._as_genus(name) or name if name.lineages and min(name.lineages)[-1][0] == CODE else name
                for text, name in cores.names.items()
            }
        )
        for text in self.taxa:
            member = self.index.names[text]
            if text in taken or not member.is_understood or not (holders := named.around(member)):
                continue
            nearest = [one for one in holders if named.names[one].lineages == named.names[holders[0]].lineages]
            whole = named.names[holder := max(nearest, key=lambda one: shares[one])]
            if (member.kind or self.kind) == POLLEN:
                absorbs = not self._is_apart(member, whole)
            else:
                is_genus = all(_genus(lineage) == lineage for lineage in whole.lineages)
                is_left_over = whole.is_unnamed and self._is_by_species(whole)
                absorbs = is_genus and not (named.below(whole) or is_left_over) and shares[holder] >= _MATERIAL
            if absorbs and whole.is_understood and shares[holder] > 0:
                found[holder].append(text)
        return found
