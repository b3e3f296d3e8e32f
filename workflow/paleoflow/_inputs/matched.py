"""A core's counts under the training set's taxa, and what was lost on the way."""

import numpy as np

from paleo_core.analogues import nearest, shares
from paleo_core.model import Array
from paleo_core.tables import closed, dense, mapped, proportions, summed
from paleoflow._codes import Doubt, Error, Note
from paleoflow._inputs.core import Core, Own
from paleoflow._inputs.fossils import Fossils
from paleoflow._names.matching import SAME, Match
from paleoflow._names.naming import Decided
from paleoflow._names.taxa import Taxa
from paleoflow._notices import Notice, counted, listed
from paleoflow._tables.soundness import rescaled_sums

_LEAST_SHARED_TAXA, _LEAST_KNOWN_SHARE = 3, 0.25
# A loss could change the answer if it passes this share of the whole core, or of one sample.
_MUCH_OF_A_CORE, _MUCH_OF_A_SAMPLE = 0.05, 0.1
_ANALOGUES, _MOST_NAMED = 10, 10
ADVICE = "If the training set has them under other names, enter those in matches.csv and pass it with `matches`."


def check_overlap(fossils: Fossils, decided: Decided, taxa: Taxa) -> None:
    matches, means = decided.matches, fossils.shares
    found = [name for name, one in matches.items() if one.targets]
    share = sum(means[name] for name in found) / (sum(means[n] for n, one in matches.items() if not one.outside) or 1)
    if len(found) >= min(_LEAST_SHARED_TAXA, len(taxa.fitted_as)) and share >= _LEAST_KNOWN_SHARE:
        return
    unmatched = sorted((name for name in means if means[name] and name not in found), key=lambda name: -means[name])
    absent = [name for name in taxa.fitted_as if not any(name in matches[one].targets for one in found)]
    cause = (
        f"{fossils.table.source} shares too few taxa with the training set: {len(found)}, which make {share:.0%} "
        f"of its counts. Only in the core: {listed(unmatched, 20)}. Only in the training set: {listed(absent, 20)}. "
        "If the names differ, pair them in a file and pass `synonyms`."
    )
    raise Error.TOO_FEW_SHARED_TAXA(cause, taxa=unmatched, file=fossils.table.source)


def _share_out(matched: Array, counts: Array, columns: dict[int, list[int]], training: Array) -> dict[int, Array]:
    """How each taxon divides (sample, member): as its members do in the sample, or else at like modern sites."""
    training, folded = proportions(training), np.eye(matched.shape[1], dtype=bool)
    for members in columns.values():
        folded[:, members[0]] |= folded[:, members].any(axis=1)
        folded[:, members[1:]] = False
    whole = matched.copy()
    for k, members in columns.items():
        whole[:, members[0]] += counts[:, k]
    modern = mapped(closed(summed(training, folded)), np.sqrt)
    near = nearest(np.sqrt(shares(whole @ folded + 1e-12)), modern, _ANALOGUES)[0]
    parts = {}
    for k, members in columns.items():
        own, modern = matched[:, members], dense(training[:, members])
        enough = own.sum(axis=1, keepdims=True) > 0.1 * counts[:, [k]]
        parts[k] = shares(np.where(enough, own, modern[near].sum(axis=1) + 0.01 * modern.mean(axis=0)))
    return parts


def _largest(names: list[str], parts: Array, matches: dict[str, Match]) -> str:
    described = []
    for k in np.argsort(-parts.mean(axis=0), kind="stable")[:_MOST_NAMED]:
        hint = f"; perhaps {listed(close[:2])}" if (close := matches[names[k]].candidates) else ""
        described.append(f"'{names[k]}' (up to {parts[:, k].max():.1%}{hint})")
    return ", ".join(described) + (f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else "")


def _is_much(parts: Array) -> bool:
    return bool(parts.sum(axis=1).mean() > _MUCH_OF_A_CORE or parts.sum(axis=1).max() > _MUCH_OF_A_SAMPLE)


def _loss(core: Core) -> Notice:
    parts = core.shares[:, core.counts.shape[1] :]
    lost, largest = parts.sum(axis=1), _largest(core.unmatched, parts, core.own.matches)
    if _is_much(parts):
        text = (
            f"{lost.mean():.1%} of the count, and up to {lost.max():.0%} of a sample, is unmatched and plays no part. "
            f"That can bias the reconstruction. The taxa that the training set lacks are {largest}. {ADVICE}"
        )
        return Doubt.COUNT_UNMATCHED(text, core.source, taxa=core.unmatched)
    text = f"left out taxa that the training set lacks, up to {lost.max():.1%} of a sample: {largest}. {ADVICE}"
    return Note.TAXA_UNMATCHED(text, core.source, taxa=core.unmatched)


def _notices(core: Core, shared: list[int]) -> list[Notice]:
    matches, names, means = core.own.matches, list(core.own.matches), core.own.shares.mean(axis=0)
    present = [names[k] for k in np.argsort(-means, kind="stable") if means[k] > 0]
    notes = [_loss(core)] if core.unmatched else []
    if shared:
        parts, which = core.own.shares[:, shared], [names[k] for k in shared]
        text = (
            f"the count of {listed(which)}, up to {parts.sum(axis=1).max():.0%} of a sample, is shared among finer taxa"
        )
        guess = (
            f"{text}. That is a guess, which the intervals do not allow for. To lump those taxa in the training set "
            "instead, run infer into a new folder, with ';' between them in `matches`."
        )
        notes.append(
            Doubt.COUNT_SHARED_OUT(guess, core.source, taxa=which)
            if _is_much(parts)
            else Note.REMAINDER_SHARED_OUT(f"{text}.", core.source, taxa=which)
        )
    counted_as = dict(zip(names, core.own.counted_as, strict=True))
    if moved := [
        name for name in present if matches[name].targets and matches[name].reason != SAME and counted_as[name] != name
    ]:
        pairs = ", ".join(f"'{name}' as '{counted_as[name]}'" for name in moved[:_MOST_NAMED])
        pairs += " and so on" if len(moved) > _MOST_NAMED else ""
        text = f"{counted(len(moved), 'taxon counts', 'taxa count')} under another name: {pairs}. "
        text += "matches.csv gives every match and its reason."
        notes.append(Note.NAMES_MATCHED(text, core.source, taxa=moved))
    if outside := [name for name in present if matches[name].outside]:
        groups = sorted({core.own.groups[name] for name in outside if name in core.own.groups})
        text = f"outside the sum: {listed(outside)}." + (f" `in_sum` takes back {listed(groups)}." if groups else "")
        notes.append(Note.OUTSIDE_SUM(text, core.source, [{"in_sum": [group]} for group in groups], taxa=outside))
    return notes


def match_core(fossils: Fossils, decided: Decided, taxa: Taxa, training: Array) -> Core:
    """`training` are the counts of the fitted taxa."""
    table, counts, usable, notes, *_ = fossils
    position, notes = {name: column for column, name in enumerate(taxa.fitted)}, notes + decided.notes
    matches = [decided.matches[name] for name in table.taxa]
    columns = [list(dict.fromkeys(position[taxa.fitted_as[name]] for name in one.targets)) for one in matches]
    matched, fitted = np.zeros((len(counts), len(position))), taxa.fitted
    for k, members in enumerate(columns):
        if len(members) == 1:
            matched[:, members[0]] += counts[:, k]
    divided = {k: members for k, members in enumerate(columns) if len(members) > 1 and counts[usable, k].any()}
    for k, parts in (_share_out(matched, counts, divided, training) if divided else {}).items():
        matched[:, divided[k]] += counts[:, [k]] * parts
        columns[k] = [divided[k][(counts[:, k] @ parts).argmax()]]
    applied = decided.matches | {table.taxa[k]: matches[k]._replace(shared=True) for k in divided}
    samples = np.array(table.samples, dtype=object)
    if (alien := usable & ~matched.any(axis=1)).any():
        text = f"left out samples that hold no taxon of the training set: {listed(samples[alien], 200)}."
        notes.append(Note.SAMPLES_LEFT_OUT(text, table.source, sites=samples[alien]))
    lonely = [k for k, one in enumerate(matches) if not (one.targets or one.outside) and counts[usable, k].any()]
    usable, summed = usable & ~alien, np.array([not one.outside for one in matches])
    own = counts[usable] / counts[usable][:, summed].sum(axis=1, keepdims=True)
    counted_as = [fitted[members[0]] if members else "" for members in columns]
    as_counted = np.where(table.is_count[:, None], table.values, np.maximum(counts, counts > 0))[usable]
    measured = {name: one._replace(values=one.values[usable]) for name, one in table.measured.items()}
    as_written = Own(applied, decided.groups, own, counted_as, table.values[usable], table.kind, as_counted, measured)
    roles = [role for role in table.described if role in ("depth", "age")]
    core = Core(
        source=table.source,
        samples=list(samples[usable]),
        counts=matched[usable],
        unmatched=[table.taxa[k] for k in lonely],
        unmatched_counts=counts[usable][:, lonely],
        positions={role: table.described[role]._replace(values=table.described[role].values[usable]) for role in roles},
        notes=notes,
        kept=usable,
        percentage_sums=rescaled_sums(table),
        own=as_written,
        is_named=table.written is not None,
    )
    core.notes.extend(_notices(core, list(divided)))
    return core
