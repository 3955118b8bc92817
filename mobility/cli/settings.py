"""A pipeline from the keys that a subcommand was given."""

import re
from collections.abc import Sequence

import yaml
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from mobility.cli.hydra.building import build_pipeline, compose
from mobility.cli.hydra.explaining import explain
from mobility.cli.hydra.overrides import as_typed, quote
from mobility.pipeline import Pipeline


def pipeline_on(file: str, overrides: Sequence[str]) -> tuple[Pipeline, list[str]]:
    """An observed pipeline on a file's own cells, unless the `overrides` say otherwise, and all of its keys."""
    given = [override("data.path", file.removeprefix("data.path=")), *overrides]
    given = [*unless_given(["dynamics=observed", "region=data"], given), *given]
    try:
        return build_pipeline(compose([*given, "tracking=none", "report=none"])), given
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        raise explain(error, [as_typed(one) for one in given]) from error


def unless_given(overrides: Sequence[str], given: Sequence[str]) -> list[str]:
    """The overrides whose keys the user has not given. All keys of the grid count as one."""

    def subject(typed: str) -> str:
        key = typed.lstrip("+~").partition("=")[0]
        return "grid" if key.startswith("grid.") else key

    return [one for one in overrides if subject(one) not in set(map(subject, given))]


def override(key: str, text: str) -> str:
    """`key=text`, quoted for Hydra if it needs to be."""
    is_plain = re.fullmatch(r"[\w./*-]+", text, re.ASCII) and not text.isdigit()
    return f"{key}={text if is_plain else quote(text)}"
