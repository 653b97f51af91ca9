"""Loads the compiled inner loop of the kernel, `loop.c`, and chooses its instruction set.

The environment variable HPCAGS_KERNEL overrides the choice with "numpy" or an instruction set.
"""

import ctypes
import os
from collections.abc import Callable
from functools import cache
from math import prod
from pathlib import Path

import numpy as np

from hpcags.errors import InputError
from hpcags.numerics.arrays import Array

NUMPY = "numpy"
PANEL_BYTES = 64
POINTS = 16  # as in loop.c
_Start = ctypes.c_char * 0  # passed as a pointer; much quicker to make than NumPy's `ctypes`
_SOURCE = Path(__file__).with_name("loop.c")
CURE = (
    "install GCC or Clang, or load its module; then run/setup --loop in a checkout, or elsewhere "
    "install hpcags again with pip's --no-cache-dir --force-reinstall --no-deps"
)


def _load(path: Path) -> ctypes.CDLL:
    """A library that was linked with -Ofast would make its caller flush subnormals to zero."""
    process, modes = ctypes.CDLL(None), ctypes.create_string_buffer(256)
    process.fegetenv(modes)
    try:
        return ctypes.CDLL(str(path))
    finally:
        process.fesetenv(modes)


@cache
def _library() -> ctypes.CDLL | str:
    """The library that was built from the present source, or the reason why there is none."""
    reason = "it was not built"
    for path in sorted(_SOURCE.parent.glob("_loop*.so")):
        try:
            library = _load(path)
            built_from = ctypes.string_at(ctypes.addressof(ctypes.c_char.in_dll(library, "source")))
            if built_from == _SOURCE.read_bytes():
                library.instruction_sets.restype = ctypes.c_char_p
                return library
            reason = f"{_SOURCE.name} has changed since it was built"
        except (OSError, ValueError, AttributeError) as error:
            reason = f"it cannot be loaded: {error}"
    return reason


def why_missing() -> str | None:
    """Why the compiled loop cannot be used; None if it can."""
    library = _library()
    return library if isinstance(library, str) else None


def fallback_warnings() -> list[str]:
    """For every run that falls back to NumPy, unless HPCAGS_KERNEL asks for it."""
    if not why_missing() or os.environ.get("HPCAGS_KERNEL"):
        return []
    return [
        f"NumPy does the work of the compiled loop, because {why_missing()}. The results are the "
        f"same, but take about twice as long. To cure it, {CURE}"
    ]


def available_loops() -> list[str]:
    """The instruction sets that this processor can run, fastest first, and then "numpy"."""
    library = _library()
    sets = [] if isinstance(library, str) else library.instruction_sets().decode().split()
    return [*sets, NUMPY]


def chosen_loop() -> str:
    """The one of `available_loops` that the kernel uses."""
    loops = available_loops()
    name = os.environ.get("HPCAGS_KERNEL") or loops[0]
    if name not in loops:
        raise InputError(f"HPCAGS_KERNEL is {name!r}, but only these run here: {', '.join(loops)}")
    return name


def aligned_empty(shape: tuple[int, ...], precision: type[np.floating]) -> Array:
    """An array that begins at a cache line, so that no panel straddles two."""
    size = np.dtype(precision).itemsize * prod(shape)
    memory = np.empty(size + PANEL_BYTES, np.uint8)
    address = ctypes.addressof(_Start.from_buffer(memory.data))
    return np.ndarray(shape, precision, memory.data, -address % PANEL_BYTES)


def arguments(*values: int | Array) -> list[object]:
    """Integers and contiguous, writable arrays as `loop.c` takes them."""
    return [
        ctypes.c_ssize_t(value) if isinstance(value, int) else _Start.from_buffer(value.data)
        for value in values
    ]


def function(name: str, loop: str, precision: type[np.floating]) -> Callable[..., object]:
    """A function of `loop.c` for one instruction set and precision."""
    real = "float" if np.dtype(precision) == np.float32 else "double"
    found: Callable[..., object] = getattr(_library(), f"{name}_{loop}_{real}")
    return found
