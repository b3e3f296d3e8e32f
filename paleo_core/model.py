"""What a Bayesian model of the counts and its sampler must do, and the plain types that all the mathematics shares.

Throughout the package, "equation 3" is the paper's, and "equation S3" is its supplement's.
"""

import zlib
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from paleo_core.remembering import frozen

Array = NDArray[Any]
# Named arrays. A chain's state is one such set; draws are another, with a leading axis of draws.
Arrays = dict[str, Array]


class Sites(NamedTuple):
    """Training data in the model's units."""

    counts: Array  # y (site, taxon)
    climate: Array  # x (site, variable)
    groups: Array | None = None  # (site,): a method that holds sites out for its own tuning keeps a group together

    def without(self, held_out: Any) -> "Sites":
        if not len(held_out):
            return self
        counts, climate = (np.delete(values, held_out, axis=0) for values in (self.counts, self.climate))
        return Sites(frozen(counts), climate, None if self.groups is None else np.delete(self.groups, held_out))


class Shape(NamedTuple):
    sites: int
    taxa: int
    variables: int


class Sweeps(NamedTuple):
    """A stretch of a chain: sweeps `first` to `last − 1`, counted from the start of warm-up."""

    first: int
    last: int
    warmup: int
    thin: int
    fresh: bool = True  # whether the chain starts from `Sampler.start`, and not from where another ended

    @property
    def kept(self) -> int:
        """How many draws the stretch keeps: the last of each `thin` sweeps after warm-up."""
        return max(self.last - self.warmup, 0) // self.thin - max(self.first - self.warmup, 0) // self.thin


class Parameter(NamedTuple):
    """How one array of a draw is labelled, and how it follows the units of climate."""

    dims: tuple[str, ...]
    description: str
    units: Literal["location", "scale", "none"] = "none"


class Cells(NamedTuple):
    """Each is (…, site, taxon)."""

    structural_zero: Array  # z
    zero_probability: Array  # π
    log_abundance: Array  # log λ, for ψ = 1
    replicate: Array  # ỹ


class Model(Protocol):
    """A model of the counts. It gives log p(y | x, draw), and does not know where its draws come from."""

    def __hash__(self) -> int:
        """Equal models share their compiled kernels."""

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The arrays of a draw."""

    def point_seconds(self, taxa: int) -> float:
        """A rough cost of one likelihood value. It only sizes tasks."""

    def log_likelihood(self, draws: Arrays, counts: Array, points: Array, wanted: Array) -> Array:
        """log p(counts[i] | points[p], draw) as (draw, pair), for the true (i, p) of `wanted` in C order."""

    def response(self, draws: Arrays, points: Array) -> Array:
        """ξ as (draw, point, taxon)."""

    def cells(self, draws: Arrays, sites: Sites, chosen: Array, rng: Generator) -> Cells:
        """For each draw, what lies behind the counts of the chosen training sites."""

    @property
    def zero_inflated(self) -> bool:
        """Whether a cell is a structural zero with probability ½."""


class Sampler(Protocol):
    """A Markov chain on a model's parameters. One of them must be `log_likelihood`, which diagnostics follow."""

    def __hash__(self) -> int: ...

    def sweep_seconds(self, sites: int, taxa: int) -> float:
        """A rough cost of one sweep. It only sizes tasks."""

    def start(self, sites: Sites, rng: Generator) -> Arrays:
        """A random first state."""

    def advance(self, state: Arrays, sites: Sites, sweeps: Sweeps, rng: Generator) -> tuple[Arrays, Arrays]:
        """The next state, and the draws kept on the way. Tuning happens in warm-up only."""

    def without(self, state: Arrays, sites: Sites, held_out: Array) -> Arrays:
        """A chain's state on `sites`, as a start for a chain on those that are not held out."""

    def strengthen(self, state: Arrays, sites: Sites, shortfalls: Array) -> Arrays:
        """The state, with any taxon's share of the moves changed by about its `shortfalls` (taxon,)."""


def take(draws: Arrays, index: Any) -> Arrays:
    """Some of the draws."""
    return {name: values[index] for name, values in draws.items()}


def count_draws(draws: Arrays) -> int:
    return len(next(iter(draws.values())))


def spread(length: int, wanted: int) -> Array:
    """At most `wanted` positions, evenly spaced among `length`."""
    wanted = min(wanted, length)
    return (2 * np.arange(wanted) + 1) * length // (2 * wanted)


def ranks(values: Array) -> Array:
    """From 1, with ties at their mean. scipy.stats has the same, and takes a third of a second to import."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right") + 1) / 2


def batches(indices: Array, size: float) -> list[Array]:
    """Consecutive runs of about equal length, none longer than `size` (but at least 1)."""
    return np.array_split(indices, -(-len(indices) // max(int(size), 1))) if len(indices) else []


def runs(length: int, size: int) -> list[slice]:
    """All but the last have this size."""
    return [slice(first, first + size) for first in range(0, length, size)]


def concatenate(parts: Iterable[Arrays]) -> Arrays:
    whole = list(parts)
    return {name: np.concatenate([part[name] for part in whole]) for name in whole[0]}


def stack(parts: Iterable[dict]) -> Arrays:
    return concatenate({name: np.asarray(value)[None] for name, value in part.items()} for part in parts)


def nest(parts: dict[str, Arrays]) -> Arrays:
    """Several sets of arrays as one, with names such as `part.array`."""
    return {f"{prefix}.{name}": values for prefix, part in parts.items() for name, values in part.items()}


def unnest(arrays: Arrays, prefix: str) -> Arrays:
    return {name.partition(".")[2]: values for name, values in arrays.items() if name.startswith(f"{prefix}.")}


def pool(draws: Arrays) -> Arrays:
    """Draws (chain, draw, …) as one run of draws, one chain after another."""
    return {name: values.reshape(len(values) * values.shape[1], *values.shape[2:]) for name, values in draws.items()}


def stream(seed: int, stage: str, *numbers: int) -> Generator:
    """A random stream that depends on what is being done, never on where or when."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(stage.encode()), *numbers)))
