"""Hamiltonian Monte Carlo on the latent model, behind the `Sampler` interface."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from paleo_core.analogues import shares
from paleo_core.latent.basis import Basis
from paleo_core.latent.hamiltonian import Chain, run_sweeps, trajectory_steps
from paleo_core.latent.mass import curvatures
from paleo_core.latent.model import LatentModel, named
from paleo_core.latent.posterior import INTERCEPT, PRECISION, SHIFT, Problem, blocks, effects, vector_size
from paleo_core.model import Array, Arrays, Sites, Sweeps


@dataclass(frozen=True)
class LatentSampler:
    model: LatentModel

    def sweep_seconds(self, sites: int, taxa: int) -> float:
        return 3 * trajectory_steps(20 * taxa + self.model.gradients * sites) * (sites + 30) * (taxa + 50) * 3e-9

    def start(self, sites: Sites, rng: Generator) -> Arrays:
        problem = self.model.pose(sites)[1]
        vector, mass = 0.1 * rng.standard_normal(vector_size(problem)), np.full(vector_size(problem), 10.0)
        abundance = np.log(shares(sites.counts).mean(axis=0) + 1e-4)
        blocks(vector, problem)[1][INTERCEPT] = (abundance - abundance.mean()) / 3
        blocks(mass, problem)[0][:] = 5.0 * len(sites.counts)
        by_taxon, by_site = (one + 10 * np.eye(one.shape[1]) for one in curvatures(vector, problem))
        return Chain(vector, mass, by_taxon, by_site, np.array([0.05]))._asdict()

    def without(self, state: Arrays, sites: Sites, held_out: Array) -> Arrays:
        """The other sites have a basis of their own, in which the functions are written anew."""
        old, new = self.model.pose(sites)[1], self.model.pose(sites.without(held_out))[1]
        (raw_scales, rows, shifts, gradients), masses = blocks(state["vector"], old), blocks(state["mass"], old)
        scales, functions = effects(state["vector"], old).scales, old.functions.shape[1]
        change = np.linalg.solve(
            new.gram + 0.01 * np.eye(len(new.gram)), new.functions.T @ np.delete(old.functions, held_out, 0)
        )
        natural = change @ (rows[:functions] * scales[old.scale_of_row[:functions], None])
        natural /= scales[new.scale_of_row[: len(change)], None]
        moved = change[:, 1:] @ shifts
        gradients = np.delete(gradients, held_out, axis=0) + scales[SHIFT] * moved[0]
        vector = np.concatenate(
            [part.ravel() for part in (raw_scales, natural, rows[functions:], moved[1:], gradients)]
        )
        mass = np.ones(len(vector))
        blocks(mass, new)[0][:] = masses[0]
        blocks(mass, new)[2][:] = masses[2][np.minimum(np.arange(len(change) - 1), functions - 2)]
        by_taxon = state["taxon_mass"] if len(change) == functions else curvatures(vector, new)[0]
        return Chain(vector, mass, by_taxon, np.delete(state["site_mass"], held_out, axis=0), state["step"])._asdict()

    def strengthen(self, state: Arrays, sites: Sites, shortfalls: Array) -> Arrays:
        return state

    def name_vectors(self, vectors: Array, log_likelihood: Array, sites: Sites, posed: tuple[Basis, Problem]) -> Arrays:
        (basis, problem), count = posed, len(vectors)
        rows, precision = np.empty((count, len(problem.scale_of_row), problem.counts.shape[1])), np.empty(count)
        gradients = np.empty((count, len(sites.counts), self.model.gradients), dtype=np.float32)
        for draw, vector in enumerate(vectors):
            found = effects(vector, problem)
            rows[draw], precision[draw] = found.rows[:, : problem.counts.shape[1]], found.scales[PRECISION]
            gradients[draw] = blocks(vector, problem)[3]
        return named(basis, sites, rows, gradients, precision, log_likelihood)

    def advance(self, state: Arrays, sites: Sites, sweeps: Sweeps, rng: Generator) -> tuple[Arrays, Arrays]:
        chain, posed = Chain(*(state[name].copy() for name in Chain._fields)), self.model.pose(sites)
        kept = np.empty((sweeps.kept, len(chain.vector))), np.empty(sweeps.kept)
        run_sweeps(chain, posed[1], sweeps, trajectory_steps(len(chain.vector)), kept, rng)
        return chain._asdict(), self.name_vectors(*kept, sites, posed)
