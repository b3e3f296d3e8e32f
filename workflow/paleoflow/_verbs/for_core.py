"""`get` for a core: the sites of a published set that suit it, two other choices, and advice."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.choosing import choose_sites, crowds, kilometres
from paleo_core.folds import on_sphere
from paleo_core.model import Array
from paleoflow._analyses.core.zones import stretches
from paleoflow._codes import Doubt, Error
from paleoflow._drawing.maps import degrees, draw_analogues
from paleoflow._inputs.matched import ADVICE, match_core
from paleoflow._inputs.training_set import LEAST_SITES
from paleoflow._lexicon.taxonomy import FORAMINIFERA
from paleoflow._names.taxa import Taxa
from paleoflow._notices import Notice, counted, doubts, listed, warn
from paleoflow._sets.advice import about_today, in_words, present_at, rank_variables
from paleoflow._sets.catalogue import CONTINENTS, SETS, Published
from paleoflow._sets.convert import SetTables
from paleoflow._sets.tables import at_one_level, coordinates_of, in_box
from paleoflow._store.data import core_group
from paleoflow._study.options import Call
from paleoflow._study.settings import Settings
from paleoflow._tables.files import Files
from paleoflow._verbs.read_cores import CoreReader

CIRCLE_KM, MOST_OF_A_CONTINENT = 1200, 2500
_FAR_KM, _OCEAN_KM, _REGION_KM, _LEAST_SHARE, _MOST_MAPS = 500, 5000, 700, 0.15, 6
_FEW_NEAR = 50
_REST = "\0"  # the lump of all taxa that the cores lack


class Placed(NamedTuple):
    data: xr.Dataset  # as in a reconstruction
    location: list[float] | None


class ForCore(NamedTuple):
    sites: pd.Index
    alternatives: dict[str, pd.Index]
    record: dict[str, Any]
    figure: Any


def _read_cores(taxa: pd.DataFrame, options: Call) -> tuple[Array, dict[str, Placed]]:
    """The sites' counts and the cores', of the same taxa."""
    counts, study = taxa.to_numpy(float), options.but(cores=[options.for_core], core_sheet=options.sheet)
    named = Taxa.of(list(map(str, taxa)), counts)._replace(also_called=taxa.attrs.get("also_called", {}))
    (reader := CoreReader(study, Settings(), Files())).read(named, "sheet")
    namer, decided = reader.decide(named)
    decided = namer.with_absorbed(reader.sharing_enough(decided, named), counts)
    for fault in reader.faults.values():
        raise fault
    matches = [(name, one) for each in decided.values() for name, one in each.matches.items()]
    lacking = sorted(set(named.fitted) - {taxon for _, one in matches for taxon in one.targets})
    named = named.lumped([(_REST, lacking), *((name, one.targets) for name, one in matches if not one.shared)])
    counts, cores = named.add_up(counts), {}
    for name, one in decided.items():
        core = match_core(reader.cores[name].fossils, one, named, counts)
        warn(replace(note, text=note.text.removesuffix(f" {ADVICE}")) for note in doubts(core.notes))
        cores[name] = Placed(core_group(core, named.fitted), reader.presentation(name, {}).get("location"))
    return counts, cores


def _alternatives(entry: Published, coordinates: Array, places: list[list[float]]) -> dict[str, Array]:
    """The sites of the circle around each core, and some drawn at random from its continent or its ocean."""
    circle, wide, is_marine = *np.zeros((2, len(coordinates)), bool), entry.kind == FORAMINIFERA
    for place in map(np.array, places):
        boxes, distances = (
            [box for box in CONTINENTS.values() if in_box(box, place[None])[0]],
            kilometres(coordinates, place),
        )
        circle |= distances <= CIRCLE_KM
        wide |= in_box(boxes[0], coordinates) if boxes and not is_marine else distances <= _OCEAN_KM
    drawn = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(wide))[:MOST_OF_A_CONTINENT])
    return {"circle": np.flatnonzero(circle), "ocean" if is_marine else "continent": drawn}


def _whereabouts(analogues: Array, place: Array) -> dict[str, Any]:
    """The share of them that is near, and the region that holds most of the others."""
    far = analogues[kilometres(analogues, place) > CIRCLE_KM]
    found: dict[str, Any] = {"near_share": 1 - len(far) / len(analogues)}
    found["text"] = f"{found['near_share']:.0%} lie within {CIRCLE_KM} km"
    regions = (far[kilometres(far, one) <= _REGION_KM] for one in np.unique(far, axis=0))
    if len(region := max(regions, key=len, default=far)) >= _LEAST_SHARE * len(analogues):
        middle = region[(on_sphere(*region.T) @ on_sphere(*region.T).mean(axis=0)).argmax()].round()
        away = round(kilometres(middle[None], place)[0], -2)
        found |= {"far_share": len(region) / len(analogues), "far_latitude": middle[0], "far_longitude": middle[1]}
        where = f"{degrees(middle[0], 'NS')} {degrees(middle[1], 'EW')}, {away:,.0f} km away"
        found["text"] += f", and {found['far_share']:.0%} around {where}"
    return found


def _far_from(coordinates: Array, cores: dict[str, Placed]) -> Iterator[Notice]:
    for name, one in cores.items():
        distances = kilometres(coordinates, np.array(one.location))
        if (gap := distances.min()) > _FAR_KM:
            text = f"The nearest site of this set is {gap:,.0f} km from '{name}'. "
            yield Doubt.SITES_FAR(f"{text}Check the place: latitude comes first, and west and south are negative.")
        elif (count := (distances <= CIRCLE_KM).sum()) < _FEW_NEAR:
            text = f"This set has only {counted(count, 'site')} within {CIRCLE_KM} km of '{name}', so the result "
            yield Doubt.SITES_FAR(
                f"{text}rests on other regions. Look at the map, and seek a set of the core's own region."
            )


def _choose(
    counts: Array, coordinates: Array, usual: Array, cores: dict[str, Placed]
) -> tuple[Array, list[dict[str, Any]], dict[str, Array]]:
    """The sites, what is said of each stretch, and the places of its analogues. `usual` is the set's first variable."""
    crowd, chosen, said, places = crowds(coordinates, usual), [], [], {}
    for name, (data, location) in cores.items():
        place = np.array(location)
        near, analogues = choose_sites(counts, crowd, coordinates, place, data["counts"].values)
        chosen += [near, analogues.ravel()]
        each = stretches(data) if len(cores) == 1 else {name: np.arange(data.sizes["sample"])}
        for label, samples in each.items():
            places[label] = coordinates[analogues[samples].ravel()]
            said.append({"stretch": label, "samples": len(samples)} | _whereabouts(places[label], place))
    return np.unique(np.concatenate(chosen)), said, places


def for_core(name: str, tables: SetTables, sites: pd.Index, options: Call) -> ForCore:
    """From among those `sites`. A set without coordinates stays whole."""
    entry, usual = SETS[name], next(iter(SETS[name].variables))
    climate = tables["climate"].loc[sites].dropna(subset=usual)
    counts, cores = _read_cores(at_one_level(tables["taxa"].loc[climate.index]), options)
    coordinates, places = coordinates_of({"climate": climate}), [one.location for one in cores.values() if one.location]
    chosen, said, others, figure = np.flatnonzero(counts.any(axis=1)), list[dict[str, Any]](), {}, None
    if coordinates is not None:
        if lost := [core for core, one in cores.items() if not one.location]:
            cause = f"Say where {listed(lost)} lies, with `location`, or in columns of latitude and longitude. "
            cause += "A table of several cores needs `core_column`."
            raise Error.BAD_SETTING(cause, remedies=[{"location": None}])
        chosen, said, analogues = _choose(counts, coordinates, climate[usual].to_numpy(float), cores)
        mapped = analogues if len(analogues) <= _MOST_MAPS else {"All cores": np.vstack(list(analogues.values()))}
        figure = draw_analogues(mapped, np.array(places), coordinates[chosen])
        others = {
            key: one
            for key, one in _alternatives(entry, coordinates, places).items()
            if len(one) >= 3 * LEAST_SITES and not np.array_equal(one, chosen)
        }
    fossils = np.vstack([one.data["counts"].values for one in cores.values()])
    columns = climate[list(entry.variables)]
    variables = rank_variables(
        counts[chosen], columns.iloc[chosen], None if coordinates is None else coordinates[chosen], fossils
    )
    for row in variables:
        row |= dict(zip(("label", "unit"), entry.variables[row["variable"]], strict=True))
        if coordinates is not None and len(cores) == 1 and entry.is_mapped:
            row |= present_at(np.array(places[0]), columns[row["variable"]].to_numpy(float), coordinates)
        row["text"] = in_words(row)
    record: dict[str, Any] = {
        "cores": {core: one.location for core, one in cores.items()},
        "stretches": said,
        "variables": variables,
    }
    record |= {"alternatives": {key: len(one) for key, one in others.items()}, "candidates": len(climate)}
    warn(far := [] if coordinates is None else list(_far_from(coordinates, cores)))
    record |= {"doubts": [one.text for one in far], "today": ""}
    if coordinates is not None and any("today" in row for row in variables):
        record["today"] = about_today(np.array(places[0]), climate.get("elevation"), coordinates)
    return ForCore(climate.index[chosen], {key: climate.index[one] for key, one in others.items()}, record, figure)
