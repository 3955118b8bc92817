"""Writing YAML so that Hydra reads users' strings back unchanged."""

import re
from collections.abc import Mapping

import yaml


def dump_yaml(content: object) -> str:
    """Plain data as YAML that Hydra reads back unchanged: nothing in it turns into a number or an interpolation."""
    return yaml.dump(literal(content), Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def literal(content: object) -> object:
    """Plain data with each `${` escaped, for handing to OmegaConf."""
    if isinstance(content, Mapping):
        return {key: literal(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [literal(item) for item in content]
    if isinstance(content, str):
        return re.sub(r"(\\*)\$\{", lambda match: match[1] * 2 + "\\${", content)
    return content


class _Dumper(yaml.SafeDumper):
    """Tables as blocks, plain lists on one line, and quotes around text that starts like a number."""

    def represent_data(self, data: object) -> yaml.Node:
        if isinstance(data, str):
            style = "|" if "\n" in data else '"' if re.match(r"[-+.]*\d", data) else None
            return self.represent_scalar("tag:yaml.org,2002:str", data, style)
        if isinstance(data, list) and not any(isinstance(item, list | dict) for item in data):
            return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=True)
        return super().represent_data(data)

    def ignore_aliases(self, data: object) -> bool:
        return True
