"""Installs a lock file and this checkout into a virtualenv: install.py .venv requirements/run.txt

uv does the work, since it is several times faster than pip. It reads none of pip's settings, so they are
handed over. pip takes over if a setting has no counterpart, if uv fails, or with INSTALLER=pip.
"""

import ast
import os
import subprocess
import sys
import time
import venv
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

Command = list[str | Path]
ROOT = Path(__file__).resolve().parents[1]
# Through the environment, since an index's address may hold a password.
_UV_VARIABLES = {
    "index-url": "UV_INDEX_URL",
    "extra-index-url": "UV_EXTRA_INDEX_URL",
    "find-links": "UV_FIND_LINKS",
    "constraint": "UV_CONSTRAINT",
    "trusted-host": "UV_INSECURE_HOST",
    "cert": "SSL_CERT_FILE",
    "client-cert": "SSL_CLIENT_CERT",
    "proxy": "ALL_PROXY",
    "timeout": "UV_HTTP_TIMEOUT",
    "default-timeout": "UV_HTTP_TIMEOUT",
    "retries": "UV_HTTP_RETRIES",
    "no-cache-dir": "UV_NO_CACHE",
}
# These change neither what is installed nor where it comes from.
_HARMLESS = {
    *("break-system-packages", "cache-dir", "compile", "disable-pip-version-check", "no-color", "no-compile"),
    *("no-input", "no-python-version-warning", "no-warn-script-location", "prefer-binary", "progress-bar"),
    *("quiet", "require-virtualenv", "root-user-action", "verbose", "config-file"),
}


def pip_settings(listing: str) -> dict[str, str]:
    """What `pip install` would use, from the output of `pip config list`."""
    entries = [line.partition("=") for line in listing.splitlines()]
    return {
        key.removeprefix(section): ast.literal_eval(value)
        for section in ("global.", "install.", ":env:.")
        for key, _, value in entries
        if key.startswith(section)
    }


def uv_environment(settings: Mapping[str, str], environment: Mapping[str, str]) -> dict[str, str] | None:
    """The environment in which uv follows pip's settings, or None if it cannot. The user's UV_* win."""
    if settings.keys() - _UV_VARIABLES.keys() - _HARMLESS:
        return None
    # Like pip, look in every index, and not only in the first that knows a name.
    found = {"UV_INDEX_STRATEGY": "unsafe-best-match", "UV_PYTHON_DOWNLOADS": "never"}
    if bundle := environment.get("REQUESTS_CA_BUNDLE") or environment.get("CURL_CA_BUNDLE"):
        found["SSL_CERT_FILE"] = bundle
    for key, value in settings.items():
        if key in ("cert", "client-cert"):
            found[_UV_VARIABLES[key]] = value
        elif key == "no-cache-dir":  # pip takes any value as yes.
            found["UV_NO_CACHE"] = "1"
        elif key in _UV_VARIABLES:
            found[_UV_VARIABLES[key]] = ("," if key == "find-links" else " ").join(value.split())
    if proxy := found.get("ALL_PROXY"):
        found |= {"HTTP_PROXY": proxy, "HTTPS_PROXY": proxy}
    return {**environment, **found, **{key: environment[key] for key in environment if key.startswith("UV_")}}


def environment_for_uv(pip: Command) -> dict[str, str] | None:
    """The environment that gives uv this pip's settings, or None if they cannot be read or translated."""
    listing = subprocess.run([*pip, "config", "list"], capture_output=True, text=True)
    return uv_environment(pip_settings(listing.stdout), os.environ) if listing.returncode == 0 else None


def _succeeds(command: Command, environment: Mapping[str, str] = os.environ) -> bool:
    return subprocess.run(command, env=environment).returncode == 0


def _install(installer: Command, lock: Path, environment: Mapping[str, str] = os.environ) -> bool:
    """Install the lock file and then this checkout, and return whether both succeeded."""
    checkout: Command = ["--quiet", "--no-build-isolation", "--editable", ROOT]
    return _succeeds([*installer, "--no-deps", "--requirement", lock], environment) and _succeeds(
        [*installer, "--no-deps", *checkout], environment
    )


def _install_with_uv(python: Path, lock: Path) -> bool:
    """Install with uv, which is fetched first if need be, and return whether that succeeded."""
    # Borrowing this Python's pip saves installing one first.
    borrowed: Command = [sys.executable, "-m", "pip", "--python", python]
    pip = borrowed if find_spec("pip") else _own_pip(python)
    environment, uv = environment_for_uv(pip), python.with_name("uv")
    if environment is None:
        return False
    if not uv.exists():
        print("Fetching the installer, uv", flush=True)
        pin = next(line for line in lock.read_text().splitlines() if line.startswith("uv=="))
        _succeeds([*pip, "install", "--quiet", "--no-compile", "--only-binary=uv", pin])
    return uv.exists() and _install([uv, "pip", "install", "--python", python], lock, environment)


def _own_pip(python: Path) -> Command:
    """The command for the virtualenv's own pip, which is installed if it is missing."""
    if not python.with_name("pip").exists() and not _succeeds([python, "-m", "ensurepip", "--default-pip"]):
        sys.exit("This Python has no pip. On Debian or Ubuntu, install python3-venv.")
    return [python, "-m", "pip"]


def main(folder: Path, lock: Path) -> None:
    began, python = time.monotonic(), folder / "bin/python"
    if not python.exists():
        print(f"Making a virtualenv in {folder}", flush=True)
        venv.create(folder, symlinks=True)
    if os.environ.get("INSTALLER") == "pip" or not _install_with_uv(python, lock):
        print("Installing with pip in place of uv, which takes longer", flush=True)
        if not _install([*_own_pip(python), "install", "--no-compile"], lock):
            sys.exit(f"Could not install {lock}. pip gives the cause above.")
    print(f"Installed {lock} in {time.monotonic() - began:.0f} s", flush=True)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
