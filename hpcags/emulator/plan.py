"""What is to be emulated, and in which of three ways each block gets its basis.

A few constants over their ranges   `projection`, the most accurate; it keeps whole vectors
Many constants over their ranges    `snapshots.over_ranges`
One more point on a fit's path      `snapshots.Path`; the point is the centre of the ranges
"""

from collections.abc import Sequence
from dataclasses import dataclass

from hpcags.emulator.ranges import Ranges
from hpcags.emulator.reduced_block import ReducedBlock
from hpcags.emulator.snapshots import Path, Solve, over_ranges
from hpcags.numerics.arrays import Array
from hpcags.parallel.team import Team

FEW_CONSTANTS = 5


@dataclass(frozen=True)
class TrainingPlan:
    """`tolerance` is on the residual of a reduced block."""

    ranges: Ranges
    tolerance: float
    nuclei: Sequence[tuple[str, str]]  # "triton" or "helion", with "binding" or "lengths"
    path: Path | None = None

    @property
    def projects(self) -> bool:
        """Whether the blocks go to `projection`."""
        return self.path is None and len(self.ranges.names) <= FEW_CONSTANTS

    def from_snapshots(self, name: str, solve: Solve, team: Team) -> ReducedBlock:
        """The block of that name, if it is not projected; collective."""
        if self.path:
            return self.path.extended(name, solve, self.ranges, team)
        return over_ranges(solve, self.ranges, self.tolerance, team)

    def new_snapshots(self) -> dict[str, Array]:
        """See `Path.take_new`."""
        return self.path.take_new() if self.path else {}
