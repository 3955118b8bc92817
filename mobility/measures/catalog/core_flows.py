"""Flows across the border of the core. Every run's `day` table holds them, so they are not saved again."""

import pandas as pd

from mobility.runs.run import Run


def core_flows(run: Run) -> pd.DataFrame:
    """Flow into the core, out of it, and their difference, in each step of the day.

    Parameters
    ----------
    run
        A finished `Run`.

    Returns
    -------
    pandas.DataFrame
        `step, time_of_day, inflow, outflow, net`, in expected movers.

    Examples
    --------
    >>> import mobility
    >>> run = mobility.Pipeline(sampler=mobility.LocalSampler(K=100), verification=None).run()
    >>> len(mobility.measures.core_flows(run))
    48
    """
    day = run.table("day")
    names = {"inflow": "core_inflow", "outflow": "core_outflow", "net": "core_net_inflow"}
    return day[["step", "time_of_day"]].assign(**{new: run.movers * day[old] for new, old in names.items()})
