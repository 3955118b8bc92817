import pytest

SMALL = ("sampler.K=40", "verification=none", "measures=none")


@pytest.fixture(scope="session")
def small_run(pipeline, tmp_path_factory):
    """Makes a run of 40 movers with these overrides."""
    return lambda *overrides: pipeline(*SMALL, *overrides).run(tmp_path_factory.mktemp("export") / "run")


@pytest.fixture(scope="session")
def run(small_run):
    return small_run()


@pytest.fixture(scope="session")
def clocks_go_back(small_run):
    return small_run("time.start=2025-11-02", "time.zone=America/New_York")
