"""The built package works with nothing of the checkout."""

import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.conftest import ROOT


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_in_an_empty_folder(tmp_path, missing, source):
    if source == "git" and not (ROOT / ".git").exists():
        missing("not a git checkout")
    if source == "wheel":
        subprocess.run(
            [sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, ROOT],
            check=True,
            capture_output=True,
        )
    package = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+file://{ROOT}"
    # A new environment that borrows the libraries, so that nothing is downloaded. The checkout is not on its path.
    venv.create(tmp_path / "env")
    (own,) = (tmp_path / "env").glob("lib/*/site-packages")
    (own / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    install = [
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--ignore-installed",
        package,
    ]
    subprocess.run([tmp_path / "env/bin/python", *install], check=True, capture_output=True, cwd=tmp_path)
    assert (own / "mobility/conf/config.yaml").exists()
    (tmp_path / "empty").mkdir()
    command = [tmp_path / "env/bin/mobility", "overlay=corridors", "modules.G.inward=morning_peak"]
    done = subprocess.run(command, cwd=tmp_path / "empty", capture_output=True, text=True)
    assert "Verdict: PASS" in done.stdout, done.stderr
    assert list((tmp_path / "empty/outputs").glob("*/*/report.html"))
    assert list((own / "mobility/movers/__pycache__").glob("*.nbi")), "the compiled kernels are cached"
