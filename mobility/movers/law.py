"""The interface of a law of motion: what the samplers and the verdict need to know of a kind of mover."""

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

# hop(state, words, edge) updates the `state` of k movers from their `words` (4, k), and fills in each one's `edge` (k).
Hop: TypeAlias = Callable[[Ints, Ints, Ints], None]
# What a resident did in a hop is one number: its activity before + AFTER * that after + IS_TRIP if it travelled.
AFTER, IS_TRIP = 8, 64


@dataclass(frozen=True, eq=False, kw_only=True)
class Cohort:
    """A number of `movers` on a chain through a run's steps, who begin with the distribution `start` (N).

    `window` is the range of steps over which the verdict follows them, as are any `other_windows`. With a calendar,
    `week` has each kind of day's chain on the same edges, and `kinds` (S) each step's kind. `routine` is how closely
    residents keep their habits, or None where they have no second day on which to show any.
    """

    chain: DailyChain
    timeline: Timeline
    start: Floats
    movers: int
    window: range | None = None
    other_windows: tuple[range, ...] = ()
    week: tuple[DailyChain, ...] = ()
    kinds: Ints | None = None
    routine: float | None = None

    @property
    def windows(self) -> tuple[range, ...]:
        return (self.window, *self.other_windows) if self.window else ()

    def kind_at(self, step: int) -> int:
        return 0 if self.kinds is None else int(self.kinds[step])

    def chain_at(self, step: int) -> DailyChain:
        return self.week[self.kind_at(step)] if self.week else self.chain

    @cached_property
    def pattern(self) -> tuple[Ints, Ints]:
        """Each cell's first edge (N + 1) and each edge's destination (E), as uint32 for the kernels."""
        return self.chain.first_edge.astype("uint32"), self.chain.destination.astype("uint32")


class Law(ABC):
    """A Markov chain on movers' states. A state is a column of `state_rows` uint32 values, of which the first is the
    cell.

    A law draws from the first two of a mover's four random words. The other two give the hop's length and time.
    """

    state_rows: ClassVar[int]
    stays_have_length: ClassVar[bool]
    has_activities: ClassVar[bool] = (
        False  # If so, the state's last row is what the mover did in its last hop.
    )

    @abstractmethod
    def start(self, cohort: Cohort, state: Ints, words: Ints, first_mover: int) -> None:
        """Draw the initial `state` (state_rows, k) of k movers with consecutive ids from their `words` (4, k)."""

    @abstractmethod
    def hop(self, cohort: Cohort, step: int) -> Hop:
        """The function that moves any of the movers through this step of the run."""

    @abstractmethod
    def expected_movers(self, cohort: Cohort) -> Iterator[Floats]:
        """The expected movers (N) in each cell, at every boundary of the run's steps."""

    @abstractmethod
    def journey_starts(self, state: Ints) -> Ints:
        """A key (k) for each mover. Movers with the same key have the same distribution of future cells."""

    def tested_every(self, cohort: Cohort) -> int:
        """The verdict follows the movers whose ids are multiples of this."""
        return 1
