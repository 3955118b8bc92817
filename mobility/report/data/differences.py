"""The settings and the metrics of two runs, side by side."""

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass

import mobility
from mobility.config.recording import Config, describe, flatten
from mobility.passwords import without_password
from mobility.report.text import MAIN_METRICS, number, signed
from mobility.runs.run import Run

_ABSENT, _ROUNDING = "—", 1e-9


def differing_settings(a: Run, b: Run) -> dict[str, tuple[str, str]]:
    """Each key whose value differs, and each input whose content differs under the same name."""
    configs = [_with_defaults(run.config) for run in (a, b)]
    for config, other in (configs, configs[::-1]):
        for key, stage in config.items():
            # One line for a stage that the other run lacks.
            if isinstance(stage, dict) and other.get(key) is None:
                config[key] = stage.get("_target_", stage)
    first, second = (dict(flatten(config)) for config in configs)
    changed = [key for key in first | second if first.get(key) != second.get(key)]
    differing = {key: (_shown(first, key), _shown(second, key)) for key in changed}
    for key in sorted(a.record["inputs"].keys() & b.record["inputs"].keys() - differing.keys()):
        before, after = (run.record["inputs"][key]["sha256"] for run in (a, b))
        if before != after and key in first:
            differing[f"{key} (its content)"] = (_hashes(before, after), _hashes(after, before))
    return differing


def _with_defaults(node: Config) -> Config:
    """The config with defaults for the keys that it lacks, as that of a run from an earlier release does."""
    package, _, name = str(node.get("_target_")).partition(".")
    kind = getattr(mobility, name) if package == "mobility" and name in dir(mobility) else None
    later = {}
    for field in dataclasses.fields(kind) if kind and dataclasses.is_dataclass(kind) else ():
        if field.init and field.name not in node:
            if field.default is not dataclasses.MISSING:
                later[field.name] = field.default
            elif field.default_factory is not dataclasses.MISSING:
                later[field.name] = field.default_factory()
    filled = {key: _with_defaults(value) if isinstance(value, dict) else value for key, value in node.items()}
    return filled | describe(later)


def _shown(settings: Mapping[str, object], key: str) -> str:
    if key not in settings:
        return _ABSENT
    value = settings[key]
    return without_password(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def _hashes(files: Mapping[str, str], others: Mapping[str, str]) -> str:
    """The names and short hashes of up to three `files` that differ from the `others`."""
    changed = [name for name in files if others.get(name) != files[name]]
    return ", ".join(f"{name}: SHA-256 {files[name][:12]}…" for name in changed[:3]) or "fewer files"


@dataclass(frozen=True)
class MetricRow:
    """One metric in runs A and B. `a` or `b` is None where that run lacks it."""

    name: str
    a: float | None
    b: float | None

    @property
    def label(self) -> str:
        return MAIN_METRICS.get(self.name, "")

    @property
    def texts(self) -> list[str]:
        """A, B, their difference, and that as a share of A."""
        values = [_ABSENT if value is None else number(value, digits=4) for value in (self.a, self.b)]
        if self.a is None or self.b is None:
            return [*values, "", ""]
        if abs(change := self.b - self.a) <= _ROUNDING * max(1, abs(self.a)):
            return [*values, "0", ""]
        has_ratio = abs(self.a) > _ROUNDING and not self.name.endswith("_hour")
        return [*values, signed(change), f"{signed(100 * change / abs(self.a))}%" if has_ratio else ""]


def metric_rows(a: Run, b: Run) -> list[MetricRow]:
    """A row for each metric of either run, with the main metrics first."""
    first, second = a.metrics, b.metrics
    names = [name for name in {**MAIN_METRICS, **first, **second} if name in first or name in second]
    return [MetricRow(name, first.get(name), second.get(name)) for name in names]
