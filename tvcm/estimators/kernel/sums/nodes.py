"""What the back ends on a grid share: its nodes, the kernel on them, and their memory."""

import math
import threading

import numpy as np

from tvcm.estimators.kernel.weights import CUTOFF, LIMIT
from tvcm.estimators.visits import Box
from tvcm.runtime.arrays import Floats, Ints
from tvcm.runtime.compiled import inlined

MEMORY = 2**28  # bytes that one grid may take

Nodes = tuple[int, int, int, int]  # first node in t, count in t, first node in s, count in s


def nodes_in(box: Box, spacing: float) -> Nodes:
    t_from, t_to, s_from, s_to = (int(edge / spacing) for edge in box)
    return t_from, t_to - t_from + 2, s_from, s_to - s_from + 2


@inlined
def disc(bandwidth: float) -> tuple[Floats, Floats, Ints]:
    """For each node from the centre to the rim: its offset over h, the kernel's factor, and the disc's height there.

    The bandwidth is in nodes. Offsets are added in pairs, which meets zero twice, so its factor is halved.
    """
    offsets = np.arange(int(CUTOFF * bandwidth) + 1) / bandwidth
    gaussian = np.exp(-0.5 * offsets**2)
    gaussian[0] = 0.5
    return offsets, gaussian, np.array([int(bandwidth * math.sqrt(max(LIMIT - v * v, 0.0))) for v in offsets])


class Scratch(threading.local):
    """Memory that one thread's grids reuse in turn. Fresh pages can cost more than the convolution itself."""

    def __init__(self) -> None:
        self._block = np.empty(0)

    def arrays(self, *shapes: tuple[int, ...]) -> list[Floats]:
        """The first starts on a cache line."""
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        if len(self._block) < ends[-1]:
            block = np.empty(int(1.2 * ends[-1]) + 8)
            self._block = block[-block.ctypes.data % 64 // 8 :]
        return [part.reshape(shape) for part, shape in zip(np.split(self._block, ends), shapes, strict=False)]
