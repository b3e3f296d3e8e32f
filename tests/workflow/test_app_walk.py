"""A seeded random walk over the app's own controls, as its pages offer them, some from a tab that has gone stale."""

import io
import random
from html.parser import HTMLParser

import pytest

import paleoflow
from app_user import CLIMATE, CORE, TAXA
from paleoflow._store.opening import stored_run

PAGES = [
    "data",
    "names",
    "sites",
    "dates",
    "run",
    "results",
    "figures?figure=stratigraphy",
    "variants",
    "cores",
    "exports",
]
TEXTS = ["", "0-500", "600 to 900 cal BP", "9000:9900", "3", "-1", "0,5", "90x60", "T>-1", "site 5", "Betula", "Betla"]
TEXTS += ["taxon 3; taxon 4", "validation", "../x", '"<b>=1', "60,10", "Lough Dan 2019/20"]
FILES = {
    "taxa": [TAXA[:38], TAXA[6:38].drop(columns="Betula"), TAXA[:38].join(CLIMATE)],
    "climate": [CLIMATE[:38], CLIMATE[6:38].assign(depth=range(32)), TAXA[:38].join(CLIMATE)],
    "cores": [CORE, CORE[::2], CORE.drop(columns="age (yr BP)"), CORE.add_prefix("no ")],
}
NOT_OF_A_STUDY = ("/published", "/choose", "/neotoma", "/start", "/stop")


class Controls(HTMLParser):
    """Each form that posts, as its address and the values that each of its fields can take."""

    def __init__(self, page):
        super().__init__()
        self.forms, self.tables, self.fields, self.select = [], [], {}, []
        self.feed(page)

    def handle_starttag(self, tag, pairs):
        given = dict(pairs)
        if tag == "form" or ("data-post" in given and "disabled" not in given):
            self.fields = {}
            if (address := given.get("data-post") or given.get("action")) and not address.endswith(NOT_OF_A_STUDY):
                self.forms.append((address, self.fields))
        elif tag == "a" and "/table/" in given["href"]:
            self.tables.append(given["href"])
        elif tag == "option":
            self.select.append(given.get("value") or "")
        elif tag == "select":
            self.select = self.fields.setdefault(given["name"], [])
        elif given.get("name") and tag in ("input", "button"):
            is_typed = tag == "input" and given.get("type") != "hidden"
            self.fields.setdefault(given["name"], []).extend(TEXTS if is_typed else [given.get("value") or ""])


def use(user, form, rng):
    address, fields = form
    data = {name: rng.choice(values) for name, values in fields.items() if values and name != "updates"}
    if "file" in data:
        table = rng.choice(FILES.get(data["key"], FILES["cores"]))
        data["file"] = (
            io.BytesIO(rng.choice([table.to_csv().encode()] * 5 + [b"\0"])),
            rng.choice(["a.csv", "cores.csv"]),
        )
    before, response = user.values, user.ask(address, "POST", data=data)
    assert response.status_code == 204 or (response.status_code == 400 and user.values == before), (address, data)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_any_walk_leaves_a_study_that_opens_with_its_results_whole(filled, seed, client, no_report):
    rng, stale, tables = random.Random(seed), [], []
    filled.post("change", key="model", value="wa")
    finished = paleoflow.run(filled.folder, client=client).load()
    for step in range(1, 201):
        page = Controls(filled.see(rng.choice(PAGES + tables[:1])))
        use(filled, rng.choice(stale if stale and rng.random() < 0.2 else page.forms), rng)
        stale, tables = (
            page.forms if step % 7 == 0 else stale,
            rng.sample(found := Controls(filled.see("data")).tables, len(found)),
        )
        if step % 40 == 0:
            assert stored_run(filled.folder / "results").identical(finished)
            # The app's own controls lead back to a study that runs.
            while "notice error" in (text := filled.see("run")) or "Not ready" in text or "still needs" in text:
                assert "disabled>Undo" not in text
                filled.post("undo")
            filled.post("change", key="model", value="wa")
            for name in list(filled.values.get("variant", ())):  # the slow methods
                filled.post("drop", key="variant", part=name)
            finished, tables = paleoflow.run(filled.folder, client=client).load(), []
