"""Flows, time-elapsed measures and trajectory statistics of a run. docs/measures.md defines them."""

from mobility.measures.functions import (
    accumulation,
    core_flows,
    degrees,
    edge_flows,
    elapsed_accumulation,
    elapsed_flows,
    first_arrival,
    paths,
    return_to_origin,
    trajectory_statistics,
)
from mobility.measures.stages import BasicMeasures, ElapsedMeasures

__all__ = [
    "BasicMeasures",
    "ElapsedMeasures",
    "accumulation",
    "core_flows",
    "degrees",
    "edge_flows",
    "elapsed_accumulation",
    "elapsed_flows",
    "first_arrival",
    "paths",
    "return_to_origin",
    "trajectory_statistics",
]
