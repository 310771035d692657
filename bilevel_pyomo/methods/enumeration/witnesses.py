"""A pool of responses, each feasible unless one of the switches that it needs is flipped."""

import numpy as np

from ...core.arrays import Mask
from .decisions import Node

_MOST_WITNESSES = 4_000


class Witnesses:
    """Keeps the newest responses as bits. One is a witness if it costs less than the `target`."""

    def __init__(self, width: int) -> None:
        self._needs = np.zeros((-(-width // 64), _MOST_WITNESSES), dtype=np.uint64)
        self._costs = np.zeros(_MOST_WITNESSES)
        self._added = 0

    def add(self, needs: Mask, cost: float) -> None:
        place, self._added = self._added % _MOST_WITNESSES, self._added + 1
        self._needs[:, place], self._costs[place] = self._packed(needs)[:, 0], cost

    def settles(self, node: Node, target: float) -> bool:
        """Whether some witness survives every decision of the node."""
        return bool(self._surviving(node.flipped | node.free, target).any())

    def fewest_flips(self, node: Node, target: float) -> Mask:
        found = self._needs[:, np.flatnonzero(self._surviving(node.flipped, target))]
        if found.shape[1] == 0:
            return node.free
        found &= self._packed(node.free)
        best = found[:, np.argmin(np.bitwise_count(found).sum(axis=0))].copy()
        return np.unpackbits(best.view(np.uint8), count=len(node.free)).astype(bool)

    def _surviving(self, flipped: Mask, target: float) -> Mask:
        is_broken = (self._needs[:, : self._added] & self._packed(flipped)).any(axis=0)
        return ~is_broken & (self._costs[: self._added] < target)

    def _packed(self, mask: Mask) -> np.ndarray:
        padded = np.zeros(64 * len(self._needs), dtype=bool)
        padded[: len(mask)] = mask
        return np.packbits(padded).view(np.uint64)[:, None]
