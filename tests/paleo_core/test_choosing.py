"""Choosing sites, held to plain enumeration and to fields whose values are known."""

import numpy as np
import pytest

from paleo_core import choosing
from paleo_core.analogues import shares
from paleo_core.choosing import apart_from, choose_sites, crowds, kilometres, present_value, spearman
from support import seeded


def test_distances_are_those_of_the_globe():
    places = np.array([[51.5074, -0.1278], [0, 179.5], [90, 40]])
    assert kilometres(places, [48.8566, 2.3522])[0] == pytest.approx(343.6, abs=0.5)  # London to Paris
    assert kilometres(places, [0, -179.5])[1:] == pytest.approx([111.19, 10007.5], abs=0.1)


def test_the_choice_is_that_of_taking_one_site_at_a_time():
    rng, place = seeded(), np.array([50.0, 10.0])
    coordinates = np.repeat(rng.uniform([30, -10], [70, 60], (250, 2)), 6, axis=0) + rng.normal(0, 0.01, (1500, 2))
    counts, fossils = (rng.gamma(0.5, 30, (rows, 12)) for rows in (1500, 3))
    crowd, distances = crowds(coordinates, coordinates[:, 0]), kilometres(coordinates, place)

    def in_turn(costs, count):
        taken = []
        for site in np.argsort(costs):
            if len(taken) < count and (crowd[taken] == crowd[site]).sum() < 3:
                taken.append(site)
        return taken

    near, analogues = choose_sites(counts, crowd, coordinates, place, fossils)
    assert near.tolist() == in_turn(distances, 500) and np.bincount(crowd[near]).max() == 3
    penalties = choosing.PENALTY * distances + choosing.PENALTY_OF_LATITUDE * 111.195 * np.abs(coordinates[:, 0] - 50)
    for fossil, found in zip(shares(fossils), analogues, strict=True):
        assert found.tolist() == in_turn(
            ((shares(counts) ** 0.5 - fossil**0.5) ** 2).sum(axis=1) + penalties / 1000, 20
        )


def test_a_small_set_stays_whole_and_a_gradient_at_one_place_is_no_crowd():
    rng, coordinates = seeded(), np.full((200, 2), 50.0)
    crowd = crowds(coordinates, np.linspace(0, 50, 200))
    assert len(set(crowd)) >= 13  # a uniform spread spans 3.46 sds, in steps of a quarter
    assert len(choose_sites(rng.gamma(1, 9, (200, 5)), crowd, coordinates, coordinates[0], np.ones((1, 5))).near) == 200


def test_the_present_value_errs_by_about_what_it_says():
    rng = seeded()
    coordinates = rng.uniform([45, 0], [55, 15], (800, 2))
    values, misses = -0.6 * coordinates[:, 0] + rng.normal(0, 1, 800), []
    for site in range(200):
        value, error = present_value(np.delete(values, site), np.delete(coordinates, site, axis=0), coordinates[site])
        misses.append((value - values[site]) / error)
    # The root mean square of 200 standard scores has an sd of 0.05. The floor for mountains may lower it by a tenth.
    assert 0.7 < np.sqrt(np.mean(np.square(misses))) < 1.2


@pytest.mark.parametrize("sign", [1, -1])
def test_weakening_a_link_keeps_the_whole_gradient(sign):
    variable, other = seeded().multivariate_normal([0, 0], [[1, 0.8 * sign], [0.8 * sign, 1]], 2000).T
    kept = apart_from(variable, other)
    assert abs(spearman(variable[kept], other[kept])) < 0.6 < abs(spearman(variable, other))
    assert min(part.mean() for part in np.array_split(kept[np.argsort(variable)], 10)) >= 0.3
    assert apart_from(variable, seeded(1).permutation(other)).all()
