"""A field as a graph of tasks: bin the cores, learn the scales, solve and check, and then draw at the places."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from paleo_core.field.binning import Binned, Record, binned, stacked
from paleo_core.field.checks import held_out
from paleo_core.field.posterior import Curves, Field, fit_field
from paleo_core.field.scales import Network, Scales, in_kilometres, learn
from paleo_core.field.solving import Solver
from paleo_core.history.sharing import Sharing
from paleo_core.model import Array, Arrays, batches, nest, unnest
from paleoflow._engine.checkpoints import load, load_shared, once
from paleoflow._engine.graph import Task

_CORES_A_TASK, _PLACES_A_TASK = 20, 250


class Files(NamedTuple):
    """The checkpoints of one variable."""

    folder: Path
    parts: int  # of the cores

    def __call__(self, name: str, number: int = 0) -> Path:
        return self.folder / f"{name}-{number}.npz"

    def network(self) -> Network:
        parts = [load(self("binned", k)) for k in range(self.parts)]
        cores = Binned(*(np.concatenate([part[name] for part in parts]) for name in Binned._fields))
        return Network.of(cores, **load(self("cores"), ["places", "sets"]))

    def scales(self) -> Scales:
        return Scales(*load(self("scales"))["scales"])


def _bin(given: Path, count: int, axis: Array, seed: int) -> Arrays:
    arrays = load(given)
    records = (Record._make(unnest(arrays, str(k)).values()) for k in range(count))
    return stacked([binned(one._replace(sharing=Sharing(*one.sharing)), axis, seed) for one in records])._asdict()


def _learn(files: Files) -> Arrays:
    return {"scales": np.array(learn(files.network()))}


def _solve(files: Files, seed: int) -> Arrays:
    return fit_field(Solver(files.network(), files.scales()), seed)._asdict()


def _check(files: Files) -> Arrays:
    return held_out(Solver(files.network(), files.scales()))


def _draw(files: Files, places: Array, is_a_region: bool) -> Arrays:
    found = Field(**load_shared(files("field"))).at(in_kilometres(places))
    found = Curves(*(one[None] for one in found.averaged(np.ones(len(places))))) if is_a_region else found
    return found._replace(errors=found.errors.astype(np.float32), shared=found.shared.astype(np.float32))._asdict()


class Made(NamedTuple):
    """One variable's field."""

    files: Files
    drawn: dict[str, list[Path]]

    def curves(self, name: str) -> Curves:
        parts = [load(path) for path in self.drawn[name]]
        return Curves(*(np.concatenate([part[key] for part in parts]) for key in Curves._fields))


def field_tasks(
    records: list[Record],
    cores: Arrays,
    axis: Array,
    targets: dict[str, list[tuple[Array, bool]]],
    seed: int,
    work: Path,
) -> tuple[list[Task], Made]:
    """`cores` has their `places` and `sets`. Each target is some places, and whether only their mean is wanted."""
    work.mkdir(exist_ok=True)
    parts = batches(np.arange(len(records)), _CORES_A_TASK)
    once((files := Files(work, len(parts)))("cores"), lambda: cores)
    tasks = []
    for number, some in enumerate(parts):
        once(given := files("records", number), nest, {str(k): records[one]._asdict() for k, one in enumerate(some)})
        tasks.append(Task("cores", files("binned", number), partial(_bin, given, len(some), axis, seed)))
    tasks += [
        Task("scales", files("scales"), partial(_learn, files), tuple(one.output for one in tasks)),
        Task("field", files("field"), partial(_solve, files, seed), (files("scales"),)),
        Task("checks", files("checks"), partial(_check, files), (files("scales"),)),
    ]
    drawn = {name: [files(f"drawn-{name}", k) for k in range(len(each))] for name, each in targets.items()}
    for name, each in targets.items():
        pairs = zip(drawn[name], each, strict=True)
        tasks += [Task("draws", path, partial(_draw, files, *one), (files("field"),)) for path, one in pairs]
    return tasks, Made(files, drawn)


def in_parts(places: Array) -> list[tuple[Array, bool]]:
    """As targets."""
    return [(places[some], False) for some in batches(np.arange(len(places)), _PLACES_A_TASK)]
