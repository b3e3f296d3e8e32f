import numpy as np
import pandas as pd
import pytest

from paleo_core.classical import METHODS
from support import DATA, needs_data

RIOJA = {
    "wa_inverse": "WA inverse",
    "wa_classical": "WA classical",
    "wapls_2": "WA-PLS 2",
    "wapls_3": "WA-PLS 3",
    "mat_5_mean": "MAT 5 mean, sqrt",
    "mat_5_weighted": "MAT 5 weighted, sqrt",
}


@needs_data
@pytest.mark.parametrize("name", ["foram61", "diatom167"])
@pytest.mark.parametrize("column", RIOJA)
def test_leave_one_out_matches_rioja(name, column):
    counts, climate, expected = (
        pd.read_csv(DATA / name / f"{part}.csv", index_col=0) for part in ("taxa", "climate", "classical_loo")
    )
    counts, climate = counts.to_numpy(), climate.to_numpy()[:, :1]
    method = METHODS[RIOJA[column]]
    ours = [
        method.predict(np.delete(counts, i, 0), np.delete(climate, i, 0), counts[[i]]).item()
        for i in range(len(counts))
    ]
    np.testing.assert_allclose(ours, expected[column], atol=1e-4, rtol=0)


@pytest.mark.parametrize("name", METHODS)
def test_perfect_analogues_and_unseen_taxa_give_finite_answers(name, rng):
    counts, climate = np.pad(rng.poisson(4, (20, 5)) + 1.0, [(0, 0), (0, 1)]), rng.normal(size=(20, 1))
    estimates = METHODS[name].predict(counts, climate, np.vstack([counts[:3], np.eye(6)[5]]))
    assert np.isfinite(estimates).all()
    if "weighted" in name:
        np.testing.assert_allclose(estimates[:3], climate[:3])


def test_monotonic_deshrinking_follows_a_curve_and_never_falls():
    share = np.linspace(0.02, 0.98, 60)
    counts, climate = np.column_stack([share, 1 - share]), share[:, None] ** 3
    estimates = METHODS["WA monotonic"].predict(counts, climate, counts)
    assert (np.diff(estimates[:, 0]) >= -1e-12).all() and np.abs(estimates - climate).max() < 0.01


@pytest.mark.parametrize("name", METHODS)
def test_each_variable_is_fitted_on_its_own(name, rng):
    counts, climate = rng.poisson(4, (20, 5)) + 1.0, rng.normal(size=(20, 3)) * [1, 1000, 0]
    apart = [METHODS[name].predict(counts, column[:, None], counts[:4] + 1) for column in climate.T]
    np.testing.assert_allclose(METHODS[name].predict(counts, climate, counts[:4] + 1), np.hstack(apart), atol=1e-9)
