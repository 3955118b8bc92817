"""Synthetic mobility trajectories from network-driven Markov dynamics.

The names here are the public interface. Everything else in the package may change.
"""

from mobility import measures
from mobility.analysis.verification import Verification
from mobility.dynamics.model import Gravity
from mobility.dynamics.modules import (
    DirectionalBias,
    Effect,
    FeederScaling,
    HubMass,
    HubStay,
    MetroScaling,
    Module,
    NodeMass,
    StayProbability,
)
from mobility.dynamics.prescribed import Prescribed
from mobility.dynamics.timeline import Time
from mobility.measures import BasicMeasures, ElapsedMeasures
from mobility.network.overlays import CompleteOverlay, Corridors, GridOverlay
from mobility.network.saved import FileOverlay
from mobility.observed.calibrate import Calibrated
from mobility.observed.data import TripData
from mobility.observed.estimate import Observed
from mobility.observed.fitted import FittedCells
from mobility.observed.region import DataRegion, PointsRegion
from mobility.pipeline import Pipeline
from mobility.report.stage import Report
from mobility.sampling.cluster import DaskSampler
from mobility.sampling.plan import Speed
from mobility.sampling.sampler import LocalSampler
from mobility.space.geohash import GeohashGrid
from mobility.space.grid import Grid
from mobility.space.hexagons import H3Grid
from mobility.space.place import PlaceRegion
from mobility.space.regions import Atlanta, BoxRegion, CircleRegion, FileRegion
from mobility.space.squares import SquareGrid
from mobility.storage.run import Run, load_run
from mobility.storage.tracking import Tracking
from mobility.support.errors import MobilityError

__all__ = [
    "Atlanta",
    "BasicMeasures",
    "BoxRegion",
    "Calibrated",
    "CircleRegion",
    "CompleteOverlay",
    "Corridors",
    "DaskSampler",
    "DataRegion",
    "DirectionalBias",
    "Effect",
    "ElapsedMeasures",
    "FeederScaling",
    "FileOverlay",
    "FileRegion",
    "FittedCells",
    "GeohashGrid",
    "Gravity",
    "Grid",
    "GridOverlay",
    "H3Grid",
    "HubMass",
    "HubStay",
    "LocalSampler",
    "MetroScaling",
    "MobilityError",
    "Module",
    "NodeMass",
    "Observed",
    "Pipeline",
    "PlaceRegion",
    "PointsRegion",
    "Prescribed",
    "Report",
    "Run",
    "Speed",
    "SquareGrid",
    "StayProbability",
    "Time",
    "Tracking",
    "TripData",
    "Verification",
    "load_run",
    "measures",
]
