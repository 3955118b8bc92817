"""How a run or a model shows itself in a notebook."""

from collections.abc import Mapping, Sequence
from html import escape


def facts_html(
    title: str, facts: Mapping[str, str], *, metrics: Mapping[str, float], warnings: Sequence[str] = ()
) -> str:
    parts = [f"<strong>{escape(title)}</strong>", _table(facts)]
    parts += [f"<p><strong>Warning:</strong> {escape(warning)}</p>" for warning in warnings]
    if metrics:
        numbers = _table({name: f"{value:,.6g}" for name, value in metrics.items()})
        parts.append(f"<details><summary>{len(metrics)} metrics</summary>{numbers}</details>")
    return f"<div>{''.join(parts)}</div>"


def _table(rows: Mapping[str, str]) -> str:
    left = 'style="text-align: left"'
    cells = (
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(text)}</td></tr>"
        for name, text in rows.items()
    )
    return f"<table>{''.join(cells)}</table>"
