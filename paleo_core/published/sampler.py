"""The paper's engine behind the `Sampler` interface."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from paleo_core.bumps.model import BumpModel
from paleo_core.cells import draw_cells
from paleo_core.inference.climate_prior import ClimatePrior
from paleo_core.model import Array, Arrays, Sites, Sweeps
from paleo_core.published.chain import ABUNDANCE, CLIMATE, Chain, Resamples, run_sweeps
from paleo_core.published.site import Normal, continue_site


def anchor_site(climate: Array) -> int:
    """i*: the site with the least summed distance to the others. With one variable it is a median."""
    blocks = np.array_split(climate, -(-len(climate) // 256))
    return int(np.concatenate([cdist(block, climate).sum(axis=1) for block in blocks]).argmin())


@dataclass(frozen=True)
class PublishedSampler:
    """A bump model sampled as in the paper, with Λ and Z in the chain."""

    model: BumpModel
    climate_prior: ClimatePrior
    resamples: int  # K1. With 0, no site is held out and no weights are computed.

    def sweep_seconds(self, sites: int, taxa: int) -> float:
        return taxa * sites * (self.model.prior.components + 3) * 4e-8 * self.model.dims

    def _normal(self, climate: Array) -> Normal:
        mean, covariance = self.climate_prior.normal(climate)
        return Normal(mean, np.ascontiguousarray(np.linalg.inv(covariance)))

    def start(self, sites: Sites, rng: Generator) -> Arrays:
        count, taxa = sites.counts.shape
        atoms = self.model.draw_prior(taxa, rng)
        # A first ξ of 1e-100 would put log λ where additive steps never return from.
        response = np.maximum(
            self.model.response(self.model.name_atoms(atoms[None], np.zeros(1)), sites.climate)[0], 0.1
        )
        cells = draw_cells(response, sites.counts, self.model.zero_inflated, rng)
        anchor = np.array([anchor_site(sites.climate)] if self.resamples else [], dtype=np.int64)
        scales = np.array([(count * taxa) ** -0.5, 0.5])
        chain = Chain(
            atoms, cells.log_abundance, cells.structural_zero, sites.climate, anchor, scales, np.full((taxa, 3), 0.5)
        )
        shape = (count, self.resamples)
        resamples = Resamples(
            keys=np.full(shape, -np.inf),
            draw=np.zeros(shape, dtype=np.int64),
            start=np.zeros((*shape, self.model.dims)),
            site_log_abundance=np.zeros((*shape, taxa)),
            site_zeros=np.zeros((*shape, taxa), dtype=bool),
            log_sums=np.full((count, 2), -np.inf),
        )
        return chain._asdict() | resamples._asdict()

    def without(self, state: Arrays, sites: Sites, held_out: Array) -> Arrays:
        by_site = ("log_abundance", "zeros", "climate", *Resamples._fields)
        return state | {name: np.delete(state[name], held_out, axis=0) for name in by_site}

    def strengthen(self, state: Arrays, sites: Sites, shortfalls: Array) -> Arrays:
        return state

    def advance(self, state: Arrays, sites: Sites, sweeps: Sweeps, rng: Generator) -> tuple[Arrays, Arrays]:
        chain = Chain(*(state[name].copy() for name in Chain._fields))
        resamples = Resamples(*(state[name].copy() for name in Resamples._fields))
        kept = np.empty((sweeps.kept, *chain.atoms.shape)), np.empty(sweeps.kept)
        data = sites.counts.copy(), sites.climate.copy()
        run_sweeps(chain, (self.model.prior, self._normal(sites.climate)), data, sweeps, kept, resamples, rng)
        return chain._asdict() | resamples._asdict(), self.model.name_atoms(*kept)

    def pool_resamples(self, states: Arrays, draws: Arrays) -> Arrays:
        """From last states and draws, each with a leading axis of chains: what `draw_site` needs."""
        chains, length = draws["log_likelihood"].shape
        numbered = states | {"draw": states["draw"] + length * np.arange(chains)[:, None, None]}
        merged = {name: np.concatenate(list(numbered[name]), axis=1) for name in Resamples._fields[:-1]}
        best = np.argsort(-merged["keys"], axis=1, kind="stable")[:, : self.resamples]
        log_sums = logsumexp(states["log_sums"], axis=0)
        return {name: values[np.arange(len(best))[:, None], best] for name, values in merged.items()} | {
            "atoms": self.model.pack_atoms({name: np.concatenate(list(values)) for name, values in draws.items()}),
            "effective_draws": np.exp(np.clip(2 * log_sums[:, 0] - log_sums[:, 1], 0, np.log(chains * length))),
            "scales": states["scales"].mean(axis=0),
        }

    def draw_site(self, pooled: Arrays, sites: Sites, site: int, steps: int, rng: Generator) -> Array:
        """K1 × K2 draws (draw, variable) of one site's climate."""
        latents = (pooled[name][site].copy() for name in ("start", "site_log_abundance", "site_zeros"))
        starts = (pooled["atoms"][pooled["draw"][site]], *latents)
        # TMCMC's best step goes as the root of the block's size, and this block is one site's.
        scales = (float(pooled["scales"][ABUNDANCE] * len(sites.counts) ** 0.5), float(pooled["scales"][CLIMATE]))
        out = np.empty((self.resamples, steps, self.model.dims))
        continue_site(
            sites.counts[site].copy(), starts, self.model.prior, self._normal(sites.climate), scales, out, rng
        )
        return out.reshape(-1, self.model.dims)
