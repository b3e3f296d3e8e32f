import gc
import os

import pytest
from distributed import Client, LocalCluster

import paleoflow
from support import DATA, QUICK, seeded, training_tables

gc.set_threshold(50_000)  # as the command line does: numba makes many lasting objects
# No test asks the real publishers for anything, such as coastlines.
os.environ.setdefault("PALEOFLOW_MIRROR", str(DATA / "sources"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers of pytest, which start later and fill the cores


@pytest.fixture(scope="session")
def client():
    options = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=2, processes=False, scheduler_kwargs={"dashboard": False}, **options
        ) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture
def no_report(monkeypatch):
    """Figures take most of a small run's time."""
    monkeypatch.setattr("paleoflow._verbs.session.write_report", lambda *_: None)


@pytest.fixture(scope="session")
def one_variable(tmp_path_factory, client):
    """A finished run's folder, with its tables and its simulation."""
    taxa, climate, simulation = training_tables(40, 10)
    taxa = taxa.rename(columns={taxa.sum().idxmax(): "<b>$x_1$"})
    names = {taxa.index[0]: "=1+1", taxa.index[1]: "007"}
    taxa, climate = taxa.rename(index=names), climate.rename(index=names)
    out = tmp_path_factory.mktemp("one") / "run"
    paleoflow.validate(taxa, climate, variable="T", out=out, config=QUICK, all_figures=True, client=client)
    return out, taxa, climate, simulation


@pytest.fixture(scope="session")
def two_variables(tmp_path_factory, client):
    taxa, climate, simulation = training_tables(40, 8, dims=2)
    out = tmp_path_factory.mktemp("two") / "run"
    paleoflow.validate(taxa, climate, variable=["T", "P"], out=out, config=QUICK, all_figures=True, client=client)
    return out, taxa, climate, simulation


@pytest.fixture
def rng():
    return seeded()


@pytest.fixture
def user(tmp_path):
    from app_user import User

    one = User(tmp_path)
    one.post("/token/new", 303, name="Lake")
    yield one
    one.desk.close()


@pytest.fixture
def filled(user):
    from app_user import CLIMATE, CORE, TAXA

    for key, table in {"taxa": TAXA[:38], "climate": CLIMATE[:38], "cores": CORE}.items():
        user.give(key, f"{key}.csv", table)
    user.post("change", key="variable", how="add", value="T")
    return user
