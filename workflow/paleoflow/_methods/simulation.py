"""Simulated training sets and cores, from the `zim` model."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from paleo_core.counts import simulate_counts
from paleo_core.model import Array, Shape
from paleoflow._methods.abilities import Abilities
from paleoflow._methods.bumps import Bumps
from paleoflow._study.settings import PriorSettings, Settings


class Simulation:
    """One set of true response curves, from which any number of samples can be counted."""

    def __init__(self, taxa: int, dims: int, rng: Generator, **prior: Any) -> None:
        predictor = Bumps(Settings(prior=PriorSettings(**prior)), Shape(1, taxa, dims), Abilities())
        self.rng, self.model = rng, predictor.build_model()
        self.truth = self.model.name_atoms(self.model.draw_prior(taxa, rng)[None], np.zeros(1))

    def count(self, climate: Array, total: float, label: str) -> pd.DataFrame:
        """Counts at climates (sample, variable) in the model's units, with `label` as the index's name."""
        response = self.model.response(self.truth, climate)[0]
        counts = simulate_counts(response, np.full(len(climate), total), True, self.rng).astype(int)
        samples = pd.Index([f"simulated-{label}-{i + 1:02}" for i in range(len(counts))], name=label)
        return pd.DataFrame(counts, samples, [f"Simulated taxon {k + 1:02}" for k in range(counts.shape[1])])
