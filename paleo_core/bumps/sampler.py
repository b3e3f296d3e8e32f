"""The fast engine: a chain on a bump model, with λ, π and z integrated out."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from paleo_core.bumps.chain import Chain, Memory, run_sweeps, stage_ends
from paleo_core.bumps.langevin import allocate_geometry
from paleo_core.bumps.layout import lay_out, pad
from paleo_core.bumps.model import BumpModel
from paleo_core.bumps.sites import allocate_responses
from paleo_core.bumps.taxon import allocate_taxon
from paleo_core.model import Array, Arrays, Sites, Sweeps

_MOST_RISE, _MOST_EFFORT, _MOST_REFUSALS = 16, 256, 0.6
_LEAST_RESPONSE = 1e-15  # where a taxon was counted


def _first_auxiliary(sites: Sites) -> Array:
    return np.log1p(sites.counts.sum(axis=1) / (sites.counts > 0).sum(axis=1))


@dataclass(frozen=True)
class BumpSampler:
    model: BumpModel

    def sweep_seconds(self, sites: int, taxa: int) -> float:
        return taxa * (sites + 400) * 2e-8

    def _laid_out(self, state: Arrays, sites: Sites) -> Arrays:
        """The state, with its own response as the reference on a new lattice."""
        layout = lay_out(sites, float(state["fineness"]))
        draw = self.model.name_atoms(state["atoms"][None], np.zeros(1))
        reference = self.model.response(draw, np.c_[layout.climate, layout.nodes].T)[0].T.copy()
        return state | {"reference": reference, "refusals": np.zeros(len(reference))}

    def start(self, sites: Sites, rng: Generator) -> Arrays:
        taxa, auxiliary = sites.counts.shape[1], _first_auxiliary(sites)
        tuning = {"scales": np.full((taxa, 3), 0.5), "effort": np.ones(taxa), "fineness": np.array(1.0)}
        return self._laid_out(tuning | {"atoms": self.model.draw_prior(taxa, rng), "auxiliary": auxiliary}, sites)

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
        response = self.model.response(self.model.name_atoms(atoms[None], np.zeros(1)), sites.climate)[0]
        if not (missing := ((sites.counts > 0) & (response < _LEAST_RESPONSE)).any(axis=0)).any():
            return state
        atoms[missing, :, 2 * self.model.dims : -1] /= 2
        return self._laid_out(state | {"atoms": atoms, "auxiliary": _first_auxiliary(sites)}, sites)

    def advance(self, state: Arrays, sites: Sites, sweeps: Sweeps, rng: Generator) -> tuple[Arrays, Arrays]:
        for end in stage_ends(sweeps) if self.model.dims > 1 else ():
            if sweeps.first < end <= sweeps.last:
                state = self._without_needles(self._run(state, sites, sweeps._replace(last=end), rng)[0], sites)
                sweeps = sweeps._replace(first=end)
        return self._run(state, sites, sweeps, rng)

    def _run(self, state: Arrays, sites: Sites, sweeps: Sweeps, rng: Generator) -> tuple[Arrays, Arrays]:
        chain, layout = Chain(*(state[name].copy() for name in Chain._fields)), lay_out(sites, float(state["fineness"]))
        columns, auxiliary = chain.atoms.shape[2], pad(chain.auxiliary[layout.order], 1)
        taxon = allocate_taxon(self.model.prior, layout.nodes, columns)
        geometry = allocate_geometry(self.model.prior, columns)
        kept = np.empty((sweeps.kept, *chain.atoms.shape)), np.empty(sweeps.kept)
        memory = Memory(
            taxon, allocate_taxon(self.model.prior, layout.climate, columns), geometry, allocate_responses(layout)
        )
        run_sweeps(chain._replace(auxiliary=auxiliary), self.model.prior, layout, memory, sweeps, kept, rng)
        chain.auxiliary[layout.order] = auxiliary[: len(layout.order)]
        return chain._asdict(), self.model.name_atoms(*kept)
