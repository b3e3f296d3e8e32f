"""What each column's name and values say against its being a taxon."""

import math
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from paleo_core.model import Array
from paleoflow._tables import vocabulary
from paleoflow._tables.roles.evidence import Clue, Numbers, is_whole, resolution
from paleoflow._tables.vocabulary import AGE, DEPTH, GROUP, KEY, LABEL, MARKER, MEASUREMENT, TOTAL

# Any column starts with TAXON points for being one, and a name of scientific form adds TAXON_LIKE.
TAXON, TAXON_LIKE = 4.0, 6.0
# Against those: enough to be mentioned, to be set aside unless a total needs it, to be set aside, and to be certain.
DOUBT, LIKELY, FIRM, CERTAIN = 2.5, 6.5, 9.0, 100.0
RUNNING, ORDERED, STEADY = "a running number", "a depth, an age or a key", "a dose or a constant"
BY_NAME = "its name says so"
_COUNTED_TOO = (MARKER, vocabulary.LABORATORY, vocabulary.METADATA)


def _named(points: float, role: str, reason: str) -> Clue:
    return Clue(points, role, reason, from_name=True)


def one_way(values: Array) -> float:
    """The steps in the usual direction, less three for each step back. A tie counts a half."""
    steps = np.diff(values)
    back, forward = sorted([int((steps < 0).sum()), int((steps > 0).sum())])
    return forward - 3 * back + min(len(steps) - forward - back, forward) / 2


def _comes_and_goes(values: Array) -> bool:
    """Whether a column is often zero, and rises and falls, as a taxon does."""
    return bool((values == 0).sum() > 1 and len(np.unique(values)) > 2 and one_way(values) < 0.5 * (len(values) - 1))


def _by_name(numbers: Numbers, column: int, among_taxa: bool, typical_sum: float) -> Iterator[Clue]:
    name, values, dense = numbers.names[column], numbers.given(column), numbers.dense[column]
    role = vocabulary.role_of(name, numbers.remarks[column])
    if role == MARKER and dense:
        yield _named(CERTAIN, role, BY_NAME)  # some totals include the marker
    elif role == TOTAL and len(values) and np.median(values) < typical_sum / 10:
        yield _named(LIKELY if dense else DOUBT, TOTAL, "its name suggests so, though it is too small for one")
    elif role and among_taxa and not dense and role not in _COUNTED_TOO and _comes_and_goes(values):
        yield _named(DOUBT, role, "its name suggests so, though it is often zero and stands among the taxa")
    elif role:
        are_years = role == AGE and len(values) > 2 and values.min() >= 1800 and values.max() <= 2100
        yield _named(CERTAIN if are_years else FIRM, role, BY_NAME)
    elif vocabulary.names_samples(name) and dense:
        yield _named(FIRM, LABEL, BY_NAME)
    elif vocabulary.may_be_measured(name) and values.all():
        yield _named(LIKELY, MEASUREMENT, "its name suggests so, and it is never zero")
    elif vocabulary.names_a_group(name) and values.any():
        yield _named(DOUBT, GROUP, "its name suggests so")
    elif looks_added(numbers, column, typical_sum):
        yield Clue(DOUBT, "an added marker", "laboratories add it, and it is common in most samples")


def looks_added(numbers: Numbers, column: int, typical_sum: float) -> bool:
    if not vocabulary.may_be_added(numbers.names[column]) or not len(values := numbers.given(column)):
        return False
    return bool(np.median(values) > 0.02 * typical_sum)


def _by_order(values: Array, hint: str | None, apart: bool) -> Iterator[Clue]:
    """`apart` says that the column stands before all the taxa, or makes most of the rows' sums."""
    run, steps = one_way(values), np.diff(values).round(9)
    if run < 0.7 * len(steps) or run < 3:
        return
    step, equal = max(zip(*np.unique(steps[steps != 0], return_counts=True), strict=True), key=lambda pair: pair[1])
    regular = max(3 * equal - 2 - len(steps), 0) if len(steps) >= 4 else 0
    counts_rows = abs(step) == 1 and equal >= 0.7 * len(steps) and not (values % 1).any()
    # A taxon can rise through a short core, and a table can be sorted by one, so order alone has a ceiling.
    points = min(0.8 * (run - 3), 7 if run < 20 else 8) + min(regular, 15) + 2 * apart + FIRM * (hint is not None)
    if hint:
        yield _named(points, hint, "its name suggests so, and it runs one way down the table")
    elif counts_rows:
        yield Clue(points, RUNNING, "it changes by one from row to row")
    else:
        yield Clue(points, ORDERED, "it runs one way down the table")


def _by_spread(values: Array, whole: bool, share: float) -> Iterator[Clue]:
    """Counts vary by chance, and repeat by chance. `share` is the column's part of the rows' sums."""
    mean, steps = np.abs(values).mean(), np.abs(np.diff(values))
    if mean > 20 or (len(values) >= 8 and (mean >= 10 or not steps.any())):
        # Neighbouring counts are this close less than 15% of the time; neighbouring doses, about 80%.
        close = int((steps <= whole * 0.15 * math.sqrt(mean * max(1 - share, 0))).sum())
        points = close * math.log(0.8 / 0.15) + (len(steps) - close) * math.log(0.2 / 0.85)
        yield Clue(min(points, 12), STEADY, "it varies less than any count can" if steps.any() else "it is constant")
    if not (values % 1).any() and len(np.unique(values)) == len(values):
        # The birthday problem: the chance of no two alike, less five for the many columns that are tried.
        surprise = -np.log1p(-np.arange(len(values)) / (np.ptp(values) + 1)).sum() - 5
        yield Clue(min(surprise, 8), KEY, "no two of its values are alike, though they lie close together")


def _by_lack_of_zeros(values: Array, typical_sum: float) -> Iterator[Clue]:
    """Small counts are often zero, at least as often as Poisson ones. Whole percentages need not be."""
    if values.min() >= 1 and not (values % 1).any() and not 70 < typical_sum < 105:
        points = min(len(values) * math.exp(-values.mean()) - 3, LIKELY)
        yield Clue(points, "a code or a class", "it is small and yet never zero")


def _unsuspected(clues: list[list[Clue]]) -> Array:
    return np.array([sum(clue.points for clue in found) < TAXON for found in clues])


def _by_grain(numbers: Numbers, likely: Array) -> Iterator[tuple[int, Clue]]:
    """Columns that are written to other decimal places than the `likely` taxa."""
    rows = numbers.fractional_rows(likely)
    steps = [resolution(values) for values in numbers.values[rows][:, likely].T if np.count_nonzero(values) >= 5]
    step = np.quantile(steps or [np.nan], 0.5, method="lower")
    for column, dense in enumerate(numbers.dense):
        values = numbers.values[rows if rows.any() else slice(None), column]
        values = values[values != 0]
        if len(values) < 5:
            continue
        if not rows.any():
            # A conifer's grain may be counted by its three parts.
            odd = ~is_whole(values) & (np.abs(3 * values - np.round(3 * values)) > 0.011)
            if odd.mean() > 0.4:
                points = min(1.7 * odd.sum(), 15) if dense else DOUBT
                yield column, Clue(points, MEASUREMENT, "it has fractions, among whole counts")
        elif dense and is_whole(values).all():
            yield column, Clue(min(1.3 * len(values), 15), "a whole number", "the taxa have fractions, and it has none")
        elif dense and len(values) >= 8 and abs(np.log10(resolution(np.abs(values)) / step)) > 1.5:
            yield column, Clue(LIKELY, MEASUREMENT, "it is written to other decimal places than the taxa")


def _by_sign(values: Array, dense: bool) -> Iterator[Clue]:
    """One or two negative values in a column of counts are slips or codes, which the reader refuses."""
    negative = values[values < 0]
    if len(negative) and (len(np.unique(negative)) > 2 - dense or (dense and (negative % 1).any()) or values.max() < 0):
        yield Clue(CERTAIN, MEASUREMENT, "it has negative values")


def _by_scale(numbers: Numbers, plain: Array) -> tuple[dict[int, Clue], float]:
    """Columns that dwarf all smaller ones together, and the typical sum of a row without them."""
    means, found = np.abs(numbers.values).mean(axis=0), {}
    total, members = float(means[plain & ~numbers.dense].sum()), int((plain & ~numbers.dense).sum())
    for column in sorted(np.flatnonzero(plain & numbers.dense).tolist(), key=means.__getitem__):
        ratio = means[column] / total if members >= 3 and total else 0
        # One taxon can make most of a count, but few people count thousands of it.
        if means[column] > 1000 and ratio > 3:
            points = min(2 + 3 * math.log2(ratio / 3), 30)
        elif means[column] > 200 and ratio > 5:
            points = DOUBT
        else:
            total, members = total + means[column], members + 1
            continue
        reason = f"it is {ratio:.0f} times the sum of the taxa"
        found[column] = Clue(points, STEADY if is_dose(numbers, column) else "a concentration or a key", reason)
    return found, total


def _by_twins(numbers: Numbers) -> Iterator[tuple[int, Clue]]:
    """Percentages that stand beside the counts that they were made from."""
    twins: dict[tuple[str, bytes], list[int]] = {}
    for column, name in enumerate(numbers.names):
        stem = re.sub(r"\b(n|nisp|counts?|pct|perc|percent(age)?s?|prop|1)\b", "", vocabulary.words(name)).strip()
        twins.setdefault((stem, (numbers.values[:, column] != 0).tobytes()), []).append(column)
    pairs = [
        sorted(pair, key=lambda column: (numbers.fractions[:, column].sum(), "%" in numbers.names[column]))
        for pair in twins.values()
        if len(pair) == 2
    ]
    if sum(numbers.fractions[:, b].any() and not numbers.fractions[:, a].any() for a, b in pairs) >= 2:
        for counts, shares in pairs:
            yield shares, Clue(CERTAIN, "a percentage", f"it is made from the counts in '{numbers.names[counts]}'")


def _by_kin(numbers: Numbers) -> Iterator[tuple[int, Clue]]:
    """Names and units that say little alone, and much beside the others."""
    for column, other in vocabulary.companions(numbers.names).items():
        yield column, _named(FIRM + TAXON_LIKE, vocabulary.METADATA, f"its name says that it describes '{other}'")
    for column in vocabulary.elements(numbers.names):
        yield column, _named(FIRM, MEASUREMENT, "it is named as a chemical element, and so are others")
    scales = [vocabulary.scale_of(*pair) for pair in zip(numbers.names, numbers.remarks, strict=True)]
    usual, times = Counter(scales).most_common(1)[0]
    for column, scale in enumerate(scales):
        if usual and scale not in (None, usual) and times >= 3 * scales.count(scale):
            yield column, Clue(FIRM + TAXON_LIKE, scale, f"its unit says so, and that of the taxa is {usual}")


def _unlike_the_rest(names: list[str], taxon_like: Array, plain: Array) -> tuple[Array, Array]:
    """Names that are not scientific where most are, and names that break the pattern of a set of codes."""
    unscientific = ~taxon_like & ~np.array([vocabulary.may_be_a_sum(name) for name in names])
    patterns = np.array([re.sub(r"\d+", "9", re.sub("[a-z]+", "a", re.sub("[A-Z]+", "A", name))) for name in names])
    # Silene has no telling ending, but it is one word, written as the others are.
    unscientific &= ~(np.isin(patterns, ("Aa", "A")) & np.isin(patterns, patterns[taxon_like]))
    times = Counter(patterns[plain])
    odd = np.array([times[pattern] == 1 and pattern != "Aa" for pattern in patterns])
    are_codes = max(times.values()) >= 0.6 * plain.sum()
    return unscientific & (taxon_like[plain].mean() >= 0.7), unscientific & odd & are_codes


def _by_company(numbers: Numbers, clues: list[list[Clue]], taxon_like: Array) -> Iterator[tuple[int, Clue]]:
    """Dense columns that the other columns make doubtful. Nothing in its own numbers shows a marker's count."""
    names, plain = numbers.names, _unsuspected(clues)
    if plain.sum() < 4:
        return
    unscientific, off_pattern = _unlike_the_rest(names, taxon_like, plain)
    doses = [
        name for c, name in enumerate(names) if (is_dose(numbers, c) or vocabulary.names_a_dose(name)) and not plain[c]
    ]
    counted = any(
        clue.role == MARKER for column, found in enumerate(clues) if names[column] not in doses for clue in found
    )
    uses = Counter(word for column in np.flatnonzero(plain) for word in set(vocabulary.words(names[column]).split()))
    for column in np.flatnonzero(plain & unscientific & ~numbers.dense).tolist():
        yield column, _named(1, "outside the sum", "it is not named as the taxa are")
    for column in np.flatnonzero(plain & numbers.dense).tolist():
        if vocabulary.listed_taxon(names[column]) and not vocabulary.may_be_added(names[column]):
            continue
        stems = {
            word for word in vocabulary.words(names[column]).split() if uses[word] == 1 and word.isalpha() and word[2:]
        }
        kin = [dose for dose in doses if stems & set(vocabulary.words(dose).split())]
        if kin or (doses and not counted and vocabulary.may_be_added(names[column])):
            yield column, Clue(FIRM + TAXON_LIKE, MARKER, f"it goes with the dose in '{(kin or doses)[0]}'")
        elif doses and not counted and (unscientific[column] or off_pattern[column]):
            yield column, _named(LIKELY, MARKER, f"it is not named as the taxa are, and '{doses[0]}' is a dose")
        elif unscientific[column] and not clues[column]:
            yield column, _named(2, MEASUREMENT, "it is seldom zero, and is not named as the taxa are")


def is_dose(numbers: Numbers, column: int) -> bool:
    """Whether a column holds a few large values, as the spores in one or two tablets do. Years are smaller."""
    values = numbers.given(column)
    named = vocabulary.role_of(numbers.names[column]) in (None, MARKER)
    return bool(named and len(values) > 2 and values.min() > 2100 and len(np.unique(values)) <= len(values) / 3)


def _alone(numbers: Numbers, column: int, taxa: range, large: dict[int, Clue], typical_sum: float) -> Iterator[Clue]:
    """The clues that need little of the other columns. `taxa` spans those that are surely taxa."""
    name, remarks, values = numbers.names[column], numbers.remarks[column], numbers.given(column)
    yield from _by_name(numbers, column, column in taxa[1:-1], typical_sum)
    yield from _by_sign(values, numbers.dense[column])
    if column in large:
        yield large[column]
    if numbers.dense[column]:
        named = vocabulary.role_of(name, remarks)
        hint = vocabulary.hint_of(name, remarks) if named in (None, MEASUREMENT) else None
        hint = named if named in (AGE, DEPTH) else hint
        share = 0 if column in large else np.abs(values).mean() / max(typical_sum, 1e-300)
        yield from _by_order(values, hint, column < taxa.start or share > 0.5 or column in large)
        yield from _by_spread(values, not numbers.fractions[:, column].any(), share)
        yield from _by_lack_of_zeros(values, typical_sum)


def gather(numbers: Numbers) -> tuple[list[list[Clue]], Array, float]:
    """Each column's clues, the points that it starts with as a taxon, and the typical sum of a row."""
    names, columns = numbers.names, range(len(numbers.names))
    twins = dict(_by_twins(numbers))
    plain = np.array([vocabulary.role_of(names[c], numbers.remarks[c]) is None and c not in twins for c in columns])
    large, typical_sum = _by_scale(numbers, plain)
    like = [vocabulary.is_taxon_like(name) and not vocabulary.names_a_group(name) for name in names]
    taxon_like = plain & like & [not looks_added(numbers, column, typical_sum) for column in columns]
    sure = np.flatnonzero(plain & (taxon_like | ~numbers.dense))
    taxa = range(sure[0], sure[-1] + 1) if len(sure) else range(len(names), len(names))
    clues = [[clue for clue in _alone(numbers, c, taxa, large, typical_sum) if clue.points > 0] for c in columns]
    for column, clue in _by_kin(numbers):
        clues[column].append(clue)
    for column, clue in [*twins.items(), *_by_grain(numbers, plain & _unsuspected(clues))]:
        clues[column].append(clue)
    for column, clue in list(_by_company(numbers, clues, taxon_like)):
        clues[column].append(clue)
    # A name that happens to end as Latin does says little among codes, or if it is written unlike the others.
    cases = np.array([name[:1].isupper() + 2 * name[1:2].isupper() for name in names])
    in_style = (cases == np.bincount(cases[taxon_like], minlength=1).argmax()) & (taxon_like.sum() >= 0.4 * plain.sum())
    return clues, TAXON + taxon_like * np.where(in_style, TAXON_LIKE, TAXON_LIKE / 6), typical_sum
