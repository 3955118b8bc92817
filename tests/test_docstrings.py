"""The public interface documents each parameter, and every example in a docstring runs."""

import doctest
import importlib
import inspect
import re

import pytest

from tests.conftest import ROOT
from tests.releases.interface import PACKAGES

PUBLIC = [(package, name) for package in PACKAGES for name in importlib.import_module(package).__all__]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "mobility").rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]
NEVER_BUILT_BY_USERS = {"Model"}


def documented(text):
    """The names in the Parameters section of a docstring in NumPy's style."""
    section = re.search(r"(?ms)^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", text)
    lines = re.findall(r"(?m)^([*\w][*\w, ]*?)(?: :.*)?\n +\S", section[1]) if section else []
    return {name.strip(" *") for line in lines for name in line.split(",")}


@pytest.mark.parametrize(("package", "name"), PUBLIC, ids=[f"{package}.{name}" for package, name in PUBLIC])
def test_a_public_name_documents_each_parameter_and_has_an_example(package, name):
    thing = getattr(importlib.import_module(package), name)
    text = inspect.cleandoc(thing.__doc__ or "")
    if inspect.ismodule(thing):
        assert text
        return
    assert re.search(r"Examples\n-+\n(.*\n)*>>> ", text), "it has no example"
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    if not is_error and name not in NEVER_BUILT_BY_USERS:
        assert documented(text) == set(inspect.signature(thing).parameters)


@pytest.mark.slow
@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module, tmp_path, monkeypatch):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for number, example in enumerate(doctest.DocTestFinder().find(importlib.import_module(module))):
        if example.examples:
            (tmp_path / str(number)).mkdir()
            monkeypatch.chdir(tmp_path / str(number))
            runner.run(example)
    assert runner.tries > 0
    assert runner.failures == 0
