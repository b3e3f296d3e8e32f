"""The chains of an age-depth model, as tasks. They are run again at greater length until they converge."""

import shutil
from functools import partial
from pathlib import Path

import numpy as np

from paleo_core.chronology import sampler
from paleo_core.chronology.layout import Dated
from paleo_core.inference.convergence import rhat_and_ess
from paleo_core.model import Arrays, stream
from paleoflow._engine.checkpoints import load, once, save
from paleoflow._engine.graph import Plan, Task
from paleoflow._inputs.dates import CoreDates

CHAINS, DRAWS, _CONVERGED = 4, 1000, 1.01
# With so many effective draws, the medians of two seeds differ by about 0.03 sd.
_ENOUGH, _FIRST_THIN, _MOST_ROUNDS, _MOST_MOVES = 2000, 8, 4, 2e7


def _advance(given: Path, last: Path | None, thin: int, *key: int) -> Arrays:
    problem, rng = Dated(**load(given)).problem(), stream(key[0], "dates", *key[1:])  # type: ignore[arg-type]
    before = load(last) if last else sampler.advance(problem, sampler.start(problem, rng), DRAWS // 2, thin, rng)
    return sampler.advance(problem, before, DRAWS, thin, rng)


def draws_file(dates: CoreDates, folder: Path) -> Path:
    return folder / f"{dates.digest()}.npz"


def model_plan(dates: CoreDates, folder: Path) -> Plan:
    """It leaves the `draws_file`. Each round goes on from the last, which then counts as its warm-up."""
    if (final := draws_file(dates, folder)).exists():
        return
    (work := final.with_suffix("")).mkdir(parents=True, exist_ok=True)
    once(given := work / "dates.npz", dates.used._asdict)
    # Each core has streams of its own, so that the errors of two cores' ages are independent.
    own, most = int(dates.digest()[:8], 16), max(int(_MOST_MOVES / DRAWS / len(dates.used.depth)), _FIRST_THIN)
    thin, paths = _FIRST_THIN, list[Path | None]([None] * CHAINS)
    for turn in range(_MOST_ROUNDS):
        tasks = [
            Task(
                "dates",
                work / f"{turn}-{chain}.npz",
                partial(_advance, given, last, thin, dates.seed, own, turn, chain),
            )
            for chain, last in enumerate(paths)
        ]
        yield tasks
        paths, chains = [task.output for task in tasks], [load(task.output) for task in tasks]
        rhat, ess = rhat_and_ess(np.array([one["ages"] for one in chains]))
        found = {"rhat": rhat.max(), "ess": ess.min(), "sweeps": np.array(DRAWS * thin)}
        if (rhat.max() < _CONVERGED and ess.min() >= _ENOUGH) or thin == most:
            break
        thin = min(int(thin * np.clip(1.7 * _ENOUGH / ess.min(), 2, 15)), most)
    found |= {name: np.concatenate([one[name] for one in chains]) for name in ("ages", "choices")}
    save(final, found | {"outlying": np.mean([one["outlying"] for one in chains], axis=0)})
    shutil.rmtree(work, ignore_errors=True)
