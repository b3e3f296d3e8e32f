"""How often the reader finds the taxa among other columns, and how long it takes."""

import time
from collections import Counter
from itertools import chain

import numpy as np
import pandas as pd

import paleoflow
from common import PRODUCT, measure, measurement, table
from made_tables import Made, awkward_table, clean_table, doubted, outcome, simulated_counts

TABLES, OUTCOMES = 2000, ["right", "warned", "refused", "silently wrong"]
COUNTED = ["chironomid378", "diatom349", "pollen152", "pollen636", "saltmarsh175", "testate978"]


def outcomes(draw_counts, awkward: bool) -> list[str]:
    found = Counter()
    for number in range(TABLES):
        rng = np.random.default_rng([number, 1])
        if awkward:
            result, _ = outcome(awkward_table(draw_counts(rng), rng))
        else:
            taxa = clean_table(draw_counts(rng), rng)[0]
            result, read = outcome(Made(taxa, list(taxa), None))
            result = "warned" if result == "right" and doubted(read) else result
        found[result] += 1
    return [f"{found[name]} ({found[name] / TABLES:.1%})" for name in OUTCOMES]


def seconds(path) -> float:
    def once() -> float:
        start = time.perf_counter()
        paleoflow.inspect(path)
        return time.perf_counter() - start

    return float(np.median([once() for _ in range(3)]))


def large_tables(folder):
    """Simulated tables of 25,000 samples and 1300 taxa."""
    rng = np.random.default_rng(0)
    height, gradient = np.exp(rng.normal(0, 2, 1300)), rng.uniform(-2, 2, (25_000, 1))
    response = height * np.exp(-((gradient - rng.normal(0, 1.5, 1300)) ** 2))
    shares = rng.gamma(40 * response / response.sum(axis=1, keepdims=True)) + 1e-12
    counts = rng.multinomial(rng.integers(200, 900, 25_000), shares / shares.sum(axis=1, keepdims=True))
    kinds = {
        "counts": counts,
        "percentages, to 8 digits": 100 * counts / counts.sum(axis=1, keepdims=True),
        "counts with few zeros": rng.poisson(3 * height, counts.shape),
    }
    for kind, values in kinds.items():
        frame = pd.DataFrame(values).add_prefix("taxon ").add_prefix("site ", axis=0)
        frame.to_csv(folder / "large.csv", float_format="%.8g")
        yield f"25,000 × 1300, simulated {kind} ({(values == 0).mean():.0%} zeros)", folder / "large.csv"


@measurement(f"{PRODUCT}/_tables")
def taxa(bench):
    sets = [paleoflow.inspect(bench.tables(name)[0])["abundance"].to_pandas() for name in COUNTED]

    def real_counts(rng):
        whole = sets[rng.integers(len(sets))]
        size = int(np.exp(rng.uniform(np.log(10), np.log(120))))
        part = whole[rng.integers(len(whole) - size) :][:size].reset_index(drop=True).rename_axis(columns=None)
        return part.loc[:, part.any()]

    rows = [
        [origin, "with other columns" if awkward else "alone", *outcomes(draw, awkward)]
        for awkward in (True, False)
        for origin, draw in (("Simulated", simulated_counts), ("Real", real_counts))
    ]
    return {"outcomes": table(["Taxa", "Table", *map(str.capitalize, OUTCOMES)], rows)}


@measurement(f"{PRODUCT}/_tables")
def speed(bench):
    tables = chain([("pollen7832", bench.tables("pollen7832")[0])], large_tables(bench.work))
    return {"seconds": table(["Table", "Seconds"], [[name, f"{seconds(path):.2f}"] for name, path in tables])}


if __name__ == "__main__":
    measure(globals())
