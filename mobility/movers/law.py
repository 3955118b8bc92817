"""What the samplers and the verdict need to know of a kind of mover."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar, TypeAlias

from mobility.compute.arrays import Floats, Ints
from mobility.movers.plan import Plan

# Takes some movers' state and random words, moves them, and fills in the edge that each one took.
Hop: TypeAlias = Callable[[Ints, Ints, Ints], None]


class Law(ABC):
    """A mover's state is a column of `state_rows` unsigned 32-bit numbers, of which the first is its cell.

    A law uses each mover's first two random words; the other two give the hop's length and time.
    """

    state_rows: ClassVar[int]
    stays_have_length: ClassVar[bool]

    @abstractmethod
    def start(self, plan: Plan, state: Ints, words: Ints, first_mover: int) -> None:
        """Fill in the first state of consecutive movers."""

    @abstractmethod
    def hop(self, plan: Plan, step: int) -> Hop: ...

    @abstractmethod
    def expected_movers(self, plan: Plan) -> Iterator[Floats]:
        """The expected movers (N) in each cell, at every boundary of the run's steps."""

    @abstractmethod
    def journey_starts(self, state: Ints) -> Ints:
        """A number for each mover that is the same for all whose next hops have the same probabilities."""

    def tested_every(self, plan: Plan) -> int:
        """The verdict follows the movers whose ids are multiples of this."""
        return 1
