"""The built package works with nothing of the checkout, and the set-up installs what it should."""

import ast
import os
import re
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from scripts.install import environment_for_uv, uv_environment
from scripts.lock import lowest_versions
from tests.conftest import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
# Hydra finds its launchers by itself, zoneinfo reads tzdata, and geopandas reads files through pyogrio. The page
# embeds the scripts of bokeh, and rich and xyzservices are loaded by name when they are needed.
USED_WITHOUT_IMPORT = {
    "hydra-joblib-launcher",
    "hydra-submitit-launcher",
    "tzdata",
    "pyogrio",
    "bokeh",
    "rich",
    "xyzservices",
}


def run(*command, cwd, env=os.environ):
    alone = {name: value for name, value in env.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=alone, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(package, folder):
    """Into a new environment that borrows the libraries, so that nothing is downloaded. Returns its own folder."""
    venv.create(folder / "env")
    (own,) = (folder / "env").glob("lib/*/site-packages")
    (own / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--ignore-installed"]
    run(folder / "env/bin/python", "-m", "pip", "install", *offline, package, cwd=folder)
    return own


@pytest.mark.slow
def test_an_installed_wheel_runs_in_an_empty_folder(tmp_path):
    run(sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, ROOT, cwd=tmp_path)
    own, empty = install(next(tmp_path.glob("*.whl")), tmp_path), tmp_path / "empty"
    empty.mkdir()
    assert "Verdict: PASS" in run(tmp_path / "env/bin/mobility", "modules.G.inward=morning_peak", cwd=empty)
    assert list(empty.glob("outputs/*/*/report.html"))
    assert list((own / "mobility/movers").rglob("*.nbi")), "the compiled kernels are cached"


@pytest.mark.slow
def test_an_install_from_git_has_every_file(tmp_path, missing):
    if not (ROOT / ".git").exists():
        missing("not a git checkout")
    own = install(f"git+file://{ROOT}", tmp_path)
    committed = run("git", "ls-tree", "-r", "--name-only", "HEAD", "mobility", "conf", cwd=ROOT).split()
    assert [
        name for name in committed if not (own / "mobility" / name.removeprefix("mobility/")).exists()
    ] == []
    assert "mobility.H3Grid" in run(tmp_path / "env/bin/mobility", "--cfg", "job", cwd=tmp_path)


def name_of(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def pins(lock):
    lines = (ROOT / f"requirements/{lock}.txt").read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+( ; .*)?", line) for line in lines), "names and versions only"
    return {name_of(line): line.split()[0].partition("==")[2] for line in lines}


def test_the_locks_follow_the_project():
    run_only, full, dev, lowest = map(pins, ("run", "full", "dev", "lowest"))
    assert {name_of(line) for line in PROJECT["dependencies"]} - run_only.keys() == {"mlflow"}
    assert run_only.items() <= full.items() <= dev.items()
    for line in lowest_versions():
        assert name_of(line) in full
        assert re.fullmatch(rf"{line.partition('==')[2]}(\.0)*", lowest[name_of(line)])


@pytest.mark.slow
def test_each_dependency_is_imported():
    imported = set()
    for path in (ROOT / "mobility").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [n.name for n in node.names]
                imported |= {name.partition(".")[0] for name in names}
    providers = packages_distributions()
    used = {name_of(name) for module in imported for name in providers.get(module, ())}
    assert {name_of(line) for line in PROJECT["dependencies"]} - used <= USED_WITHOUT_IMPORT


@pytest.mark.slow
def test_uv_follows_pips_index_and_constraints(tmp_path, monkeypatch):
    index = tmp_path / "simple/sample"
    index.mkdir(parents=True)
    for version in (1, 2):
        with zipfile.ZipFile(index / f"sample-{version}-py3-none-any.whl", "w") as wheel:
            facts = f"sample-{version}.dist-info"
            wheel.writestr(f"{facts}/METADATA", f"Metadata-Version: 2.1\nName: sample\nVersion: {version}\n")
            wheel.writestr(f"{facts}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
            wheel.writestr(f"{facts}/RECORD", "")
    (index / "index.html").write_text("".join(f'<a href="{f.name}">{f.name}</a>' for f in index.iterdir()))
    (tmp_path / "limits.txt").write_text("sample<2")
    address = index.parent.as_uri()
    settings = f"[global]\nindex-url = {address}\nconstraint = absent.txt\n"
    settings += f"[install]\nextra-index-url = {address}\nconstraint = {tmp_path}/limits.txt\n"
    (tmp_path / "pip.conf").write_text(settings)
    for name in [name for name in os.environ if name.startswith(("PIP_", "UV_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", str(tmp_path / "pip.conf"))
    environment = environment_for_uv([sys.executable, "-m", "pip"])
    command = [
        Path(sys.executable).with_name("uv"),
        "pip",
        "install",
        "--offline",
        "--no-config",
        "--no-cache",
    ]
    run(*command, "--python", sys.executable, "--target", "target", "sample", cwd=tmp_path, env=environment)
    assert [path.name for path in tmp_path.glob("target/*.dist-info")] == ["sample-1.dist-info"]


def test_what_uv_cannot_follow_is_left_to_pip():
    assert uv_environment({"no-index": "true"}, {}) is None
    settings = {"cert": "/our certs/ca.pem", "find-links": "\none\ntwo", "index-url": "file:///pip"}
    found = uv_environment(settings, {"UV_INDEX_URL": "file:///uv", "SSL_CERT_FILE": "/other.pem"})
    assert found["SSL_CERT_FILE"] == "/our certs/ca.pem"
    assert found["UV_FIND_LINKS"] == "one,two"
    assert found["UV_INDEX_URL"] == "file:///uv"


def test_make_refuses_a_setting_outside_args():
    def dry_run(*words):
        return subprocess.run(["make", "--dry-run", "run", *words], cwd=ROOT, capture_output=True, text=True)

    assert "run.py" in dry_run("ARGS=movers=residents sampler.K=5", "PYTHON=python3").stdout
    assert 'make run ARGS="sampler.K=..."' in dry_run("sampler.K=5").stderr
