"""All that decides a core's matches: the user's own word first, then the pollen sum, then the table of names."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from paleo_core.model import Array
from paleoflow._codes import Doubt, Error
from paleoflow._lexicon.taxonomy import FARMING, POLLEN
from paleoflow._lexicon.words import POOL, tag_of
from paleoflow._names.given import Pair, Synonyms, Targets, read_matches, read_synonyms
from paleoflow._names.habits import habits
from paleoflow._names.matching import CODED, GIVEN, LACKING, POOLED, SAME, SPELLING, SYNONYM, Match, Matcher
from paleoflow._names.parsing import GROUPS, MARKERS, UNKNOWN, Name, Parser, kind_of
from paleoflow._names.taxa import Taxa
from paleoflow._notices import Notice, Place, listed
from paleoflow._study.options import Naming
from paleoflow._tables import vocabulary
from paleoflow._tables.names import finder, match

Shares = Mapping[str, float]  # the mean of each taxon of a core


def _sum_groups(naming: Naming) -> tuple[set[str], set[str]]:
    """Those in the sum, and those out of it."""
    inside, outside = (
        {part.strip().casefold() for text in texts for part in text.split(",")}
        for texts in (naming.in_sum, naming.out_of_sum)
    )
    if unknown := sorted((inside | outside) - set(GROUPS)):
        raise Error.BAD_SETTING(f"{listed(unknown)} is not a group of the pollen sum. Choose among {listed(GROUPS)}.")
    if both := sorted(inside & outside):
        raise Error.BAD_SETTING(f"{listed(both)} cannot be both in the sum and out of it.")
    return inside, outside


def out_of_training(naming: Naming, names: Sequence[str]) -> list[bool]:
    """Which of a training set's taxa are in the groups that are out of the sum."""
    outside, parser = _sum_groups(naming)[1], Parser() if naming.out_of_sum else None
    return [parser is not None and parser.parse(name).sum_group in outside for name in names]


def _label(name: str, found: Match) -> str:
    """For a lump. That of "Pinus_D" and "Pinus_H" is "Pinus"."""
    return re.split(r"[\W_\d]", name)[0] or name if found.reason == CODED else name


class Decided(NamedTuple):
    matches: dict[str, Match]
    groups: dict[str, str]  # of the taxa that have one
    notes: list[Notice]


def _group(name: Name, kind: str | None) -> str | None:
    """`kind` is that of its table's fossils."""
    return "other" if kind == POLLEN and name.kind not in (None, POLLEN) else name.sum_group


def own_sum(names: Sequence[str], naming: Naming) -> Decided:
    """For a core without a training set. The sum of pollen is that of the land plants, and any other holds all."""
    (inside, outside), parser = _sum_groups(naming), Parser(names, kind := kind_of(names))
    unpooled = (name for name in names if not POOL.fullmatch(vocabulary.words(name)))
    groups = {name: group for name in unpooled if (group := _group(parser.parse(name), kind))}
    outside |= (set(GROUPS) - {FARMING} if kind == POLLEN else {MARKERS}) - inside
    matches = {name: Match((name,), SAME) for name in names}
    for name, group in groups.items():
        if group in outside or (tag_of(name) and group not in inside):
            matches[name] = Match((), f"in the group {group}", outside=True)
    return Decided(matches, groups, [])


class Namer:
    """`cores` are all that will be matched, by name."""

    def __init__(self, naming: Naming, taxa: Taxa, cores: Mapping[str, Shares]) -> None:
        self.naming, self.taxa, self.cores, self.targets = naming, taxa, cores, Targets(taxa)
        names = list(dict.fromkeys(name for shares in cores.values() for name in shares))
        self.matcher = Matcher(taxa.shares, taxa.left_out, names) if cores else None
        self.rows = read_matches(naming.matches)
        pairs = read_synonyms(naming.synonyms, naming.synonyms_column, [*names, *taxa.fitted_as])
        self.synonyms = Synonyms(pairs, self.targets, not naming.exact_names, naming.synonyms_column is not None)
        lumps = [(name, self.targets.several(members, Place("lump"))) for name, members in naming.lump.items()]
        self.asked = [*lumps, *self.synonyms.lumps]

    def digest(self) -> str:
        """Of all that the user has said of names."""
        edited = [row for row in self.rows if row.is_edited]
        said = [[(p.old, p.new, p.core) for p in pairs] for pairs in (edited, self.synonyms.pairs)]
        return hashlib.sha256(repr([said, self.asked, self.naming.exact_names]).encode()).hexdigest()

    def _rows_for(self, core: str) -> list[Pair]:
        """Rows under another core's name serve only a core that has none of its own."""
        own = [row for row in self.rows if row.core in ("", core)]
        rows = sorted(own, key=lambda row: row.core) if any(row.core for row in own) else [*self.rows, *own]
        return [row for row in rows if row.is_edited]

    def decide(self, core: str) -> Decided:
        assert self.matcher is not None
        shares, notes, (inside, outside) = self.cores[core], list[Notice](), _sum_groups(self.naming)
        names = list(shares)
        given, renamed = self.synonyms.apply(names, notes)
        index = self.matcher.parsed({name: renamed.get(name, name) for name in names})
        groups = {text: group for text, name in index.names.items() if (group := _group(name, self.matcher.kind))}
        if self.naming.exact_names:
            exact = {names[k]: self.matcher.taxa[target] for k, target in match(names, self.matcher.taxa).items()}
            found = dict.fromkeys(names, Match((), LACKING))
            found |= {name: Match((target,), SAME if name == target else SPELLING) for name, target in exact.items()}
        else:
            found = self.matcher.matches(index, shares)
            lumps = self.targets.lumps.items()
            found |= {
                name: Match(tuple(members), SAME)
                for name, members in lumps
                if name in found and not found[name].targets
            }
            inside |= {UNKNOWN, FARMING} if self.matcher.kind == POLLEN else set(GROUPS)
        also = {other: taxon for taxon, other in self.taxa.also_called.items()}
        found |= {name: Match((also[name],), SYNONYM) for name in names if name in also and not found[name].is_plain}
        for name in groups:
            if not (found[name].targets or groups[name] in inside or self.naming.exact_names):
                found[name] = Match((), f"in the group {groups[name]}, and not in the training set", outside=True)
        found |= given
        find = finder(names)
        for row in self._rows_for(core):
            if (text := find(row.old)) is not None:
                one, before = self.targets.match(row.new, row.place), found[text]
                if not (one.outside and groups.get(text) in _sum_groups(self.naming)[0]):
                    agrees = set() < set(before.targets) <= set(one.targets) and not before.is_plain
                    reason = f"{GIVEN}: {before.reason}" if agrees else GIVEN
                    found[text] = one._replace(reason=reason, candidates=before.candidates)
                    if one.outside and before.targets:
                        said = (
                            f"'{text}' is outside the core's sum, but the modern samples "
                            f"still count {listed(before.targets)}."
                        )
                        remedy = {"ignore": list(before.targets)}
                        notes.append(
                            Doubt.SUMS_DIFFER(
                                f"{said} So the two sums differ. Set it aside there too.", remedies=[remedy]
                            )
                        )
        for name in (name for name in groups if groups[name] in outside):
            if found[name].targets and out_of_training(self.naming, found[name].targets[:1])[0]:
                cause = f"This fit counts {groups[name]}, such as '{name}'. Give `out_of_sum` to validate."
                raise Error.BAD_SETTING(cause)
            found[name] = Match((), f"left out of the sum, as asked, with the {groups[name]}", outside=True)
        return Decided(found | self._pooled(found, shares, self.taxa), groups, notes)

    def _pooled(self, found: Mapping[str, Match], shares: Shares, tied: Taxa) -> dict[str, Match]:
        """A column such as "Other" holds the training taxa that the core does not name.

        It holds none that is `tied` in a lump to a named one. Spores, aquatics and the like would lie outside its sum.
        """
        assert self.matcher is not None
        pools = [name for name in found if shares[name] and POOL.fullmatch(vocabulary.words(name))]
        pools = [name for name in pools if not (found[name].outside or found[name].reason.startswith(GIVEN))]
        if self.naming.exact_names or not pools:
            return {}
        named = {tied.fitted_as[taxon] for name, one in found.items() if name not in pools for taxon in one.targets}
        names = self.matcher.index.names
        rest = [
            taxon
            for taxon in self.matcher.taxa
            if tied.fitted_as[taxon] not in named and names[taxon].group in (None, UNKNOWN)
        ]
        has_its_own = any(found[name].reason != POOLED and set(rest) <= set(found[name].targets) for name in pools)
        return {} if has_its_own else dict.fromkeys(pools, Match(tuple(rest), POOLED))

    def with_absorbed(self, decided: Mapping[str, Decided], counts: Array) -> dict[str, Decided]:
        """Matches that also hold the training taxa which the cores' analysts counted under a wider name."""
        if self.naming.exact_names or self.matcher is None:
            return dict(decided)
        shares, taken = dict[str, float](), set[str]()
        for core, one in decided.items():
            for name, found in one.matches.items():
                shares[name] = max(shares.get(name, 0), self.cores[core][name])
                taken.update(found.targets if found.reason != POOLED else ())
        absorbed = self.matcher.absorbed(self.matcher.parsed({name: name for name in shares}), shares, taken)

        def widened(name: str, one: Match) -> Match:
            if name not in absorbed or one.shared or one.reason.startswith(GIVEN) or not one.targets:
                return one
            return one._replace(targets=(*one.targets, *absorbed[name]))

        each = {
            core: {name: widened(name, found) for name, found in one.matches.items()} for core, one in decided.items()
        }
        if any(found.reason == POOLED for one in each.values() for found in one.values()):
            unpooled = {
                core: {name: found for name, found in one.items() if found.reason != POOLED}
                for core, one in each.items()
            }
            tied = self.lumped({core: Decided(one, {}, []) for core, one in unpooled.items()}, counts)
            each = {core: one | self._pooled(one, self.cores[core], tied) for core, one in each.items()}
        return {core: decided[core]._replace(matches=one) for core, one in each.items()}

    def lumped(self, decided: Mapping[str, Decided], counts: Array) -> Taxa:
        """With the lumps that the user asks for, and those that the cores and the training `counts` need.

        Without cores, every row of the matches counts.
        """
        matches = [
            (name, found)
            for core, one in decided.items()
            for name, found in one.matches.items()
            if self.cores[core][name] > 0 or found.reason.startswith(GIVEN)
        ]
        if not self.cores:
            matches = [(row.old, self.targets.match(row.new, row.place)) for row in self.rows]
        twofold = [] if self.naming.exact_names else habits(counts, tuple(self.taxa.fitted_as))
        return self.taxa.lumped(
            [*self.asked, *twofold, *((_label(name, one), one.targets) for name, one in matches if not one.shared)]
        )
