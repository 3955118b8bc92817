"""Synthetic mobility trajectories from network-driven Markov dynamics.

The names here are the public interface. Everything else in the package may change.
"""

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
from mobility.network.overlays import CompleteOverlay, Corridors, GridOverlay
from mobility.network.saved import FileOverlay
from mobility.pipeline import Pipeline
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
