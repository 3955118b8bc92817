"""What the samplers and the verdict need to know of a kind of mover."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, TypeAlias

from mobility.compute.arrays import Floats, Ints
from mobility.timeline import Timeline

if TYPE_CHECKING:
    from mobility.dynamics.chain import DailyChain

# Takes some movers' state and random words, moves them, and fills in the edge that each one took.
Hop: TypeAlias = Callable[[Ints, Ints, Ints], None]


@dataclass(frozen=True, eq=False, kw_only=True)
class Cohort:
    """A number of `movers` on a chain through a run's steps, who begin with the distribution `start` (N).

    `window` is the range of steps over which the verdict follows them.
    """

    chain: DailyChain
    timeline: Timeline
    start: Floats
    movers: int
    window: range | None = None

    @cached_property
    def pattern(self) -> tuple[Ints, Ints]:
        """Each cell's first edge (N + 1) and each edge's destination (E), as uint32 for the kernels."""
        return self.chain.first_edge.astype("uint32"), self.chain.destination.astype("uint32")


class Law(ABC):
    """A mover's state is a column of `state_rows` unsigned 32-bit numbers, of which the first is its cell.

    A law uses each mover's first two random words; the other two give the hop's length and time.
    """

    state_rows: ClassVar[int]
    stays_have_length: ClassVar[bool]

    @abstractmethod
    def start(self, cohort: Cohort, state: Ints, words: Ints, first_mover: int) -> None:
        """Fill in the first state of consecutive movers."""

    @abstractmethod
    def hop(self, cohort: Cohort, step: int) -> Hop: ...

    @abstractmethod
    def expected_movers(self, cohort: Cohort) -> Iterator[Floats]:
        """The expected movers (N) in each cell, at every boundary of the run's steps."""

    @abstractmethod
    def journey_starts(self, state: Ints) -> Ints:
        """A number for each mover that is the same for all whose next hops have the same probabilities."""

    def tested_every(self, cohort: Cohort) -> int:
        """The verdict follows the movers whose ids are multiples of this."""
        return 1
