"""Simulated tables of taxa with other columns among them, whose right reading is known."""

import string
from typing import NamedTuple

import numpy as np
import pandas as pd

import paleoflow

MISLEADING = [
    *("Sum.Other.Herbs", "CRI_TOT", "G. ruber (total)", "Total Cricotopus", "Ageratum", "Sumac", "No ID"),
    *("Lycopodium annotinum", "Other", "Sum rare taxa", "TOT1", "Agenia", "Depthia", "Keyella"),
]


class Made(NamedTuple):
    table: pd.DataFrame
    taxa: list[str]
    total: str | None


def _word(rng, low=2, high=8):
    return "".join(rng.choice(list(string.ascii_lowercase), rng.integers(low, high)))


def _taxon_names(count, rng):
    def scientific():
        syllables = rng.choice(
            ["ca", "li", "tor", "me", "pha", "ni", "sti", "ro", "den", "bu", "gy"], rng.integers(2, 4)
        )
        return "".join(syllables).capitalize() + rng.choice(["a", "us", "um", "is", "aceae", "ella", "ia sp."])

    def code():
        return f"{rng.choice(['AC', 'EU', 'NAV', 'FRA', 'TAB', 'CY'])}{rng.integers(1000):03}"

    make, names = (scientific if rng.random() < 0.6 else code), {}
    while len(names) < count:
        names[str(rng.choice(MISLEADING)) if rng.random() < 0.05 else make()] = None
    return list(names)


def simulated_counts(rng):
    """Taxa with optima along a gradient, which the rows follow in half of the tables, as a core's do."""
    samples, taxa = (int(np.exp(rng.uniform(*np.log(limits)))) for limits in ((10, 120), (6, 90)))
    gradient = rng.uniform(-1.5, 1.5, samples)
    gradient = np.sort(gradient) if rng.random() < 0.5 else gradient
    response = np.exp(rng.normal(0, 1.3, taxa) - ((gradient[:, None] - rng.normal(0, 1.5, taxa)) / 1.5) ** 2 / 2)
    # A taxon that makes three quarters of every count, under a code, draws a doubt by design.
    response = np.minimum(response, 1.5 * (response.sum(axis=1, keepdims=True) - response))
    shares = rng.gamma(rng.uniform(8, 80) * response / response.sum(axis=1, keepdims=True)) + 1e-9
    shares = shares if rng.random() < 0.9 else np.tile(response[0], (samples, 1))  # a core in which nothing happens
    sizes = rng.choice([60, 150, 300, 500, 2000]) * np.exp(rng.normal(0, rng.choice([0, 0.05, 0.3]), samples))
    parts = rng.choice([1, 2], p=[0.8, 0.2])
    counts = rng.multinomial((parts * sizes).astype(int), shares / shares.sum(axis=1, keepdims=True)) / parts
    return pd.DataFrame(counts, columns=_taxon_names(taxa, rng))


def clean_table(counts, rng):
    """Counts or percentages, perhaps without the rarest taxa. Also the totals, and whether they are percentages."""
    totals = counts.sum(axis=1)
    if rng.random() < 0.3:
        rarest = counts.sum().sort_values().cumsum() < 0.04 * totals.sum()
        counts = counts.drop(columns=rarest.index[rarest][: counts.shape[1] - 5])
    if rng.random() < 0.5:
        return counts, totals, False
    return (100 * counts.div(totals, axis=0)).round(rng.choice([1, 2, 2, 6])), totals, True


def _other_columns(taxa, totals, in_percent, rng):
    """Each kind of column that is no taxon, in a third of the tables."""
    count = len(taxa)

    def rising(first, step):
        return first + np.cumsum(rng.uniform(0.3, 1.7, count) * step)

    def group():
        size = rng.integers(2, max(taxa.shape[1] * 2 // 3, 3))
        start = rng.integers(taxa.shape[1] - size + 1)
        members = (
            np.arange(start, start + size) if rng.random() < 0.7 else rng.choice(taxa.shape[1], min(size, 5), False)
        )
        return taxa.iloc[:, members].sum(axis=1).round(6)

    kinds = {
        "total": [totals],
        "group": [group() for _ in range(rng.integers(1, 3))],
        "running number": [np.arange(count) + rng.choice([1, 1, 101])],
        "key": [rng.choice([rising(5000, 40).round(), 10_000 + rng.choice(80_000, count, False)])],
        "age": [rng.choice([rising(-50, rng.uniform(20, 400)).round(), rising(0, 0.3).round(3)])],
        "depth": [rng.choice([rng.choice([2, 5, 10]) * np.arange(count), rising(0, 8).round(rng.integers(2))])],
        "marker": [
            rng.poisson(rng.uniform(50, 400) * rng.lognormal(0, 0.4, count)),
            np.full(count, rng.integers(9000, 40_000)),
        ],
        "measurement": [rng.normal(rng.choice([-3, 7, 60]), 1.5, count).round(rng.integers(1, 4))],
    }
    return [(kind, np.asarray(values)) for kind, columns in kinds.items() if rng.random() < 1 / 3 for values in columns]


def awkward_table(counts, rng):
    """Other columns stand anywhere, under names that say nothing."""
    taxa, totals, in_percent = clean_table(counts, rng)
    table, total = taxa.copy(), None
    for number, (kind, values) in enumerate(_other_columns(taxa, totals, in_percent, rng)):
        name = rng.choice([f"V{number}", f"{_word(rng)}{number}", f"{_word(rng).upper()}_{number}", f"{_word(rng, 5)}"])
        # A sum of a few scarce taxa cannot be told from chance.
        is_a_taxon = np.isclose(taxa, values[:, None]).all(axis=0).any()
        if kind != "group" or (
            not is_a_taxon and (values > 0).sum() >= 10 and values.sum() > 0.05 * taxa.to_numpy().sum()
        ):
            table.insert(rng.integers(table.shape[1] + 1), str(name), values)
            total = str(name) if kind == "total" else total
    return Made(table, list(taxa), total)


def doubted(found):
    """Whether `inspect`, whose attributes these are, raised any doubt."""
    return any(one["severity"] == "warning" or one["code"] == "kinds-mixed" for one in found["notices"])


def outcome(made, **flags):
    """'right', 'refused', 'warned' (of every misread column, by name) or 'silently wrong', and what `inspect` found."""
    try:
        found = paleoflow.inspect(made.table, **flags).attrs
    except paleoflow.PaleoflowError as error:
        return "refused", {"notices": [error.notice.as_dict()]}
    if found["kind"] != "counts" and found["total_column"] != made.total:
        told = {"sums-assumed", "sums-estimated"} & {one["code"] for one in found["notices"]}
        return "warned" if told and not found["total_column"] else "silently wrong", found
    if not (misread := set(found["taxa_names"]) ^ set(made.taxa)):
        return "right", found
    return "warned" if all(
        f"'{name}'" in " ".join(one["text"] for one in found["notices"]) for name in misread
    ) else "silently wrong", found
