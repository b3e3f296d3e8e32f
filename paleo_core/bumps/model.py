"""The bump models behind the `Model` interface."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from paleo_core.bumps.atoms import Prior
from paleo_core.bumps.chain import Chain, Memory, run_sweeps, stage_ends
from paleo_core.bumps.langevin import allocate_geometry
from paleo_core.bumps.layout import lay_out, pad
from paleo_core.bumps.likelihood import fill_responses, score_draws
from paleo_core.bumps.sites import allocate_responses
from paleo_core.bumps.taxon import allocate_taxon
from paleo_core.counts import index_pairs, log_coefficient
from paleo_core.model import Array, Arrays, Parameter, Sites, Sweeps

_MOST_RISE, _MOST_EFFORT, _MOST_REFUSALS = 16, 256, 0.6
_LEAST_RESPONSE = 1e-15  # where a taxon was counted


def _first_auxiliary(sites: Sites) -> Array:
    return np.log1p(sites.counts.sum(axis=1) / (sites.counts > 0).sum(axis=1))


@dataclass(frozen=True)
class BumpModel:
    """`zim`, `dm` or `unimodal`, as the prior says, sampled with λ, π and z integrated out."""

    prior: Prior

    @property
    def dims(self) -> int:
        return len(self.prior.optimum_mean)

    @property
    def zero_inflated(self) -> bool:
        return self.prior.zero_inflated

    @property
    def parameters(self) -> dict[str, Parameter]:
        atom = ("taxon", "component", "variable")
        found = {
            "optimum": Parameter(atom, "centre of a Gaussian component (β)", "location"),
            "tolerance": Parameter(atom, "standard deviation of a Gaussian component (γ)", "scale"),
            "distinct_components": Parameter(("taxon",), "number of distinct components (M*)"),
            "log_likelihood": Parameter((), "log likelihood with the sampler's auxiliary variables"),
        }
        if self.dims > 1:
            found["correlation"] = Parameter(("taxon", "variable_pair"), "correlation within components (ρ)")
        if self.prior.log_height_sd > 0:
            found["height"] = Parameter(("taxon",), "factor on the Gaussian density, in the model's units")
        return found

    def sweep_seconds(self, sites: int, taxa: int) -> float:
        return taxa * (sites + 400) * 2e-8

    def point_seconds(self, taxa: int) -> float:
        return (taxa + 10) * 3e-9 + 3e-7 * self.zero_inflated

    def draw_prior(self, taxa: int, rng: Generator) -> Array:
        """Atoms (taxon, atom, column) from the prior, by the urn of equations 11 and 12."""
        prior, dims = self.prior, self.dims
        rows, columns = np.tril_indices(dims, -1)
        atoms = np.empty((taxa, prior.components, dims * (dims + 3) // 2 + 1))
        for taxon in atoms:
            matrix = np.zeros((dims, dims))
            while np.linalg.eigvalsh(matrix)[0] < 1e-9:
                matrix = np.eye(dims)
                matrix[rows, columns] = matrix[columns, rows] = rng.uniform(-1, 1, len(rows))
            spread = prior.tolerance_scale / rng.gamma(prior.tolerance_shape, size=(prior.components, dims))
            tolerance = spread if dims == 1 else np.sqrt(spread[:1])
            noise = rng.standard_normal((prior.components, dims)) @ np.linalg.cholesky(matrix).T
            taxon[:, :dims] = prior.optimum_mean + tolerance * noise
            taxon[:, dims : 2 * dims] = np.log(tolerance)
            taxon[:, 2 * dims : -1] = matrix[rows, columns]
            taxon[:, -1] = rng.normal(prior.log_height_mean, prior.log_height_sd)
            for j in range(1, prior.components):
                if rng.random() * (prior.concentration + j) < j:
                    taxon[j] = taxon[rng.integers(j)]
        return atoms

    def _laid_out(self, state: Arrays, sites: Sites) -> Arrays:
        """The state, with its own response as the reference on a new lattice."""
        layout, draw = lay_out(sites, float(state["fineness"])), self.name_atoms(state["atoms"][None], np.zeros(1))
        reference = self.response(draw, np.c_[layout.climate, layout.nodes].T)[0].T.copy()
        return state | {"reference": reference, "refusals": np.zeros(len(reference))}

    def start(self, sites: Sites, rng: Generator) -> Arrays:
        taxa, auxiliary = sites.counts.shape[1], _first_auxiliary(sites)
        tuning = {"scales": np.full((taxa, 3), 0.5), "effort": np.ones(taxa), "fineness": np.array(1.0)}
        return self._laid_out(tuning | {"atoms": self.draw_prior(taxa, rng), "auxiliary": auxiliary}, sites)

    def without(self, state: Arrays, sites: Sites, held_out: Array) -> Arrays:
        return self._laid_out(state | {"auxiliary": np.delete(state["auxiliary"], held_out)}, sites.without(held_out))

    def strengthen(self, state: Arrays, sites: Sites, shortfalls: Array) -> Arrays:
        """Moves go to the taxa that lag. The lattice gets finer if any sketch is poor."""
        effort = np.minimum(state["effort"] * np.clip(shortfalls, 0.5, _MOST_RISE), _MOST_EFFORT)
        if state["refusals"].max() < _MOST_REFUSALS:
            return state | {"effort": effort}
        return self._laid_out(state | {"effort": effort, "fineness": np.array(2 * state["fineness"])}, sites)

    def _without_needles(self, state: Arrays, sites: Sites) -> Arrays:
        """A correlation near ±1 can slip ξ past a taxon's own sites, unseen by its sketch. A vast u then holds it."""
        atoms = state["atoms"].copy()
        response = self.response(self.name_atoms(atoms[None], np.zeros(1)), sites.climate)[0]
        if not (missing := ((sites.counts > 0) & (response < _LEAST_RESPONSE)).any(axis=0)).any():
            return state
        atoms[missing, :, 2 * self.dims : -1] /= 2
        return self._laid_out(state | {"atoms": atoms, "auxiliary": _first_auxiliary(sites)}, sites)

    def advance(self, state: Arrays, sites: Sites, sweeps: Sweeps, rng: Generator) -> tuple[Arrays, Arrays]:
        for end in stage_ends(sweeps) if self.dims > 1 else ():
            if sweeps.first < end <= sweeps.last:
                state = self._without_needles(self._run(state, sites, sweeps._replace(last=end), rng)[0], sites)
                sweeps = sweeps._replace(first=end)
        return self._run(state, sites, sweeps, rng)

    def _run(self, state: Arrays, sites: Sites, sweeps: Sweeps, rng: Generator) -> tuple[Arrays, Arrays]:
        chain, layout = Chain(*(state[name].copy() for name in Chain._fields)), lay_out(sites, float(state["fineness"]))
        columns, auxiliary = chain.atoms.shape[2], pad(chain.auxiliary[layout.order], 1)
        taxon, geometry = allocate_taxon(self.prior, layout.nodes, columns), allocate_geometry(self.prior, columns)
        kept = np.empty((sweeps.kept, *chain.atoms.shape)), np.empty(sweeps.kept)
        memory = Memory(
            taxon, allocate_taxon(self.prior, layout.climate, columns), geometry, allocate_responses(layout)
        )
        run_sweeps(chain._replace(auxiliary=auxiliary), self.prior, layout, memory, sweeps, kept, rng)
        chain.auxiliary[layout.order] = auxiliary[: len(layout.order)]
        return chain._asdict(), self.name_atoms(*kept)

    def name_atoms(self, atoms: Array, log_likelihood: Array) -> Arrays:
        """Draws by name, from atoms (draw, taxon, atom, column)."""
        dims = self.dims
        draws = {
            "optimum": atoms[..., :dims],
            "tolerance": np.exp(atoms[..., dims : 2 * dims]),
            "correlation": atoms[:, :, 0, 2 * dims : -1],
            "height": np.exp(atoms[:, :, 0, -1]),
            "distinct_components": 1 + (np.diff(np.sort(atoms[..., 0], axis=-1), axis=-1) > 0).sum(axis=-1),
            "log_likelihood": log_likelihood,
        }
        return {name: draws[name] for name in self.parameters}

    def pack_atoms(self, draws: Arrays) -> Array:
        """The inverse of `name_atoms`."""
        dims = self.dims
        atoms = np.empty((*draws["optimum"].shape[:3], dims * (dims + 3) // 2 + 1))
        atoms[..., :dims] = draws["optimum"]
        atoms[..., dims : 2 * dims] = np.log(draws["tolerance"])
        if dims > 1:
            atoms[..., 2 * dims : -1] = draws["correlation"][:, :, None]
        atoms[..., -1] = np.log(draws["height"])[..., None] if "height" in draws else self.prior.log_height_mean
        return atoms

    def log_likelihood(self, draws: Arrays, counts: Array, points: Array, wanted: Array) -> Array:
        used, starts, where = index_pairs(points, wanted)
        atoms = self.pack_atoms(draws)
        out = np.empty((len(atoms), len(where)))
        score_draws(atoms, self.prior, used, (np.array(counts, dtype=float, order="C"), starts, where), out)
        out += np.repeat(log_coefficient(counts), np.diff(starts))
        return out

    def response(self, draws: Arrays, points: Array) -> Array:
        atoms = self.pack_atoms(draws)
        out = np.empty((len(atoms), len(points), atoms.shape[1]))
        fill_responses(atoms, self.prior, np.array(points, dtype=float, order="C"), out)
        return out

    def site_response(self, draws: Arrays, sites: Sites, chosen: Array) -> Array:
        return self.response(draws, sites.climate[chosen])
