"""The seconds and calls of a block's stages, counted outside the solver's formulas."""

from collections import defaultdict
from collections.abc import Callable
from time import perf_counter
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class Stopwatch:
    """The time of a stage does not include that of the stages that it calls."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._counted = 0.0

    def timed(self, stage: str, function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
        """The same function, with its time added to `seconds[stage]`."""

        def measured(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
            start, counted = perf_counter(), self._counted
            value = function(*arguments, **keywords)
            own = perf_counter() - start - (self._counted - counted)
            self.seconds[stage] += own
            self._counted += own
            return value

        return measured
