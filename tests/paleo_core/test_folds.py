"""Which sites are held out together: places, the stack's hard folds, and the trials."""

import numpy as np

from paleo_core import trials
from paleo_core.folds import INNER_FOLDS, find_places, hard_fold, inner_folds
from paleo_core.model import Sites
from paleo_core.stack.blend import analogue_distances
from support import clear_tables

TAXA, CLIMATE = (table.to_numpy(float) for table in clear_tables(200))


def test_short_steps_join_sites_into_a_place_also_across_the_date_line():
    """A hundredth of a degree of latitude is 1.1 km."""
    places = find_places(np.array([[60, 5], [60.008, 5], [60.016, 5], [60.03, 5], [0, 179.999], [0, -179.999]]))
    assert [list(places).index(one) for one in places] == [0, 0, 0, 3, 4, 4]


def test_hard_folds_try_every_site_keep_groups_and_lie_far_from_analogues(rng):
    """The counts have no noise, which would be most of the distance to an analogue."""
    climate, optima = rng.uniform(-2, 2, (400, 2)), rng.uniform(-2.5, 2.5, (14, 2))
    sites = Sites(100 * np.exp(-((climate[:, None] - optima) ** 2).sum(axis=-1) / 3), climate)

    def distance(folds):
        return np.mean([analogue_distances(sites.without(held), sites.counts[held]).mean() for held in folds])

    hard = [hard_fold(sites, fold) for fold in range(INNER_FOLDS)]
    assert set(np.concatenate(hard)) == set(range(400)) and max(map(len, hard)) < 0.35 * 400
    assert distance(hard) > 1.2 * distance(np.flatnonzero(inner_folds(sites) == fold) for fold in range(INNER_FOLDS))
    for size in (4, 100):
        for fold in range(INNER_FOLDS):
            held = hard_fold(sites._replace(groups=np.arange(400) // size), fold)
            assert set(np.bincount(held // size)) <= {0, size} and len(held) <= 200


def test_the_trials_splits(rng):
    climate = CLIMATE[:, 0].round(1)
    top, rim = trials.highest(climate, 0.15), trials.rim(climate)
    assert climate[top].min() > climate[~top].max() and 15 < top.sum() <= 30
    assert (
        rim.sum() == 25
        and climate[rim].max() <= climate[~rim].max()
        and climate[rim].min() >= np.quantile(climate, 0.74)
    )
    bloom = rng.exponential(40, 200)
    scores = trials.other_gradients(np.c_[TAXA, bloom], climate)[0]
    assert np.corrcoef(scores, bloom)[0, 1] > 0.7 and abs(np.corrcoef(scores, climate)[0, 1]) < 1e-8
    places = rng.uniform(0, 50, (200, 2))
    assert trials.make_trial(Sites(TAXA, climate), "region 1") is None
    for kind in trials.KINDS:
        seen, core, shifted = trials.make_trial(Sites(TAXA, climate, np.arange(200) // 2), kind, places)
        assert sorted([*seen, *core]) == list(range(200)) and not set(seen // 2) & set(core[~shifted] // 2)
        assert trials.make_trial(Sites(TAXA[:12], climate[:12]), kind, places[:12]) is None
