import logging
import os
import subprocess
import sys
from pathlib import Path

import pytest

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["MPLBACKEND"] = "Agg"
for name in ("MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME"):
    os.environ.pop(name, None)

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def missing():
    """Call with the reason when something a test needs is absent: a skip here, a failure in CI."""
    return pytest.fail if os.environ.get("CI") else pytest.skip


@pytest.fixture(scope="session")
def shared(missing):
    """The folder of reference output and real data."""
    folder = (ROOT / os.environ.get("MOBILITY_TEST_DATA", "../shared")).resolve()
    if not (folder / "reference").is_dir():
        missing(f"no test data in {folder}; set MOBILITY_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def pipeline():
    """Builds a Pipeline from command-line overrides, with no MLflow and no report unless they ask."""
    from mobility.cli.config import build_pipeline, compose

    return lambda *overrides: build_pipeline(compose(["tracking=none", "report=none", *overrides]))


@pytest.fixture(scope="session")
def default_run(pipeline, tmp_path_factory):
    """The default run. Tests that add to a folder copy this one first."""
    return pipeline().run(tmp_path_factory.mktemp("default") / "run")


@pytest.fixture
def cli(tmp_path):
    """Runs the command in a process of its own, in the test's folder."""

    def run(*arguments, ok=True, env=None):
        command = [sys.executable, str(ROOT / "run.py"), *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, env={**os.environ, **(env or {})}, capture_output=True, text=True
        )
        assert (done.returncode == 0) == ok, done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run


@pytest.fixture(scope="module")
def browser(missing):
    """Headless Chromium that can resolve no name, so it reaches only files and 127.0.0.1."""
    import shutil

    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not path:
        missing("no Chromium on PATH")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=path,
            args=["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        )
        yield chromium
        chromium.close()


@pytest.fixture(autouse=True)
def untouched_logging():
    """The command takes over the package's logger, which would hide later tests' warnings from caplog."""
    logger = logging.getLogger("mobility")
    before = logger.handlers.copy(), logger.propagate, logger.level
    yield
    logger.handlers, logger.propagate = before[:2]
    logger.setLevel(before[2])
