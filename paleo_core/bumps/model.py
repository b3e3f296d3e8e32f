"""The bump models behind the `Model` interface."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from paleo_core.bumps.atoms import Prior
from paleo_core.bumps.likelihood import fill_responses, score_draws
from paleo_core.cells import draw_cells
from paleo_core.counts import index_pairs, log_coefficient
from paleo_core.model import Array, Arrays, Cells, Parameter, Sites


@dataclass(frozen=True)
class BumpModel:
    """`zim`, `dm` or `unimodal`, as the prior says."""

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

    def cells(self, draws: Arrays, sites: Sites, chosen: Array, rng: Generator) -> Cells:
        return draw_cells(self.response(draws, sites.climate[chosen]), sites.counts[chosen], self.zero_inflated, rng)
