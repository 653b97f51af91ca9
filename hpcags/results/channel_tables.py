"""Channels as a table of integers, and back. Cached, since all energies have the same ones."""

from functools import lru_cache

import numpy as np

from hpcags.numerics.arrays import Array
from hpcags.threebody.basis.channels import Channel, as_array

_WIDTH = len(Channel._fields)


@lru_cache(maxsize=256)
def channel_table(channels: tuple[Channel, ...]) -> Array:
    """One row for each channel."""
    return as_array(channels).astype(np.int16)


@lru_cache(maxsize=256)
def _channels(content: bytes) -> tuple[Channel, ...]:
    return tuple(map(Channel._make, np.frombuffer(content, np.int16).reshape(-1, _WIDTH).tolist()))


def channels_of(table: Array) -> tuple[Channel, ...]:
    """The inverse of `channel_table`."""
    return _channels(table.astype(np.int16).tobytes())
