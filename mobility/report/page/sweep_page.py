"""A sweep's `report.html`: what each key does, and every job."""

from dataclasses import dataclass
from urllib.parse import quote

import pandas as pd

from mobility.report.data.effects import Effects, setting_text
from mobility.report.page.document import Illustration, fill
from mobility.report.text import counted, number, one_line
from mobility.runs import names

_GRID = (
    "Each metric's least and greatest mean over the other keys, and the key's values at which it has them."
)
_SEARCH = (
    "The keys changed together from job to job, so these are trends over all jobs and not the effects of one "
    "key alone. A rank correlation runs from −1 to 1."
)


@dataclass(frozen=True)
class _JobRow:
    number: int
    link: str | None
    is_best: bool
    texts: list[str]


def sweep_page(effects: Effects, table: pd.DataFrame, illustrations: list[Illustration]) -> str:
    """`table` has the failed jobs too."""
    sweep, keys = effects.sweep, [key for key in effects.sweep.keys if key in table]
    failed, jobs = table[table["status"] != "complete"], []
    for _, job in table.iterrows():
        page = f"{job['folder']}/{names.REPORT}"
        texts = [
            "" if pd.isna(job[name]) else setting_text(job[name])
            for name in (*keys, "status", *effects.metrics)
        ]
        link = quote(page) if (sweep.folder / page).exists() else None
        jobs.append(_JobRow(job["job"], link, job["job"] in sweep.best, texts))
    described = [
        (label, [effects.describe(key, metric) for key in effects.varied])
        for metric, label in effects.metrics.items()
    ]
    return fill(
        "sweep.html",
        illustrations,
        name=sweep.name,
        is_search=bool(sweep.directions),
        headlines=_headlines(effects, len(table)),
        warnings=[
            f"Job {job['job']} failed. {one_line(job['error'], 400)}" for _, job in failed[:10].iterrows()
        ],
        varied=effects.varied,
        method=_GRID if effects.is_grid else _SEARCH,
        effects=described if effects.varied else [],
        columns=[*keys, "Status", *effects.metrics.values()],
        jobs=jobs,
    )


def _headlines(effects: Effects, jobs: int) -> list[tuple[str, str]]:
    headlines = [(f"{len(effects.table):,}", f"of {counted(jobs, 'job')} complete")]
    if len(effects.best) > 1:
        return [*headlines, (f"{len(effects.best):,}", "best jobs, none better in every objective")]
    for _, job in effects.best.iterrows():
        headlines += [
            (number(job[name], digits=4), f"{name}, in the best job") for name in effects.sweep.objective
        ]
        headlines += [(setting_text(job[key]), key) for key in effects.varied]
    return headlines
