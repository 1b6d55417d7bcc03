"""Buffers that never fill give the same result, so they share one run."""

from collections.abc import Iterator

import numpy as np

from objectives.wakeup.kernel_types import Settings


class Sharing:
    """Designs that differ only in capacity are a family.

    Once one of them always has room, the larger ones need no run. `twins` has the row that stands for each.
    """

    def __init__(self, settings: Settings, deadlines: np.ndarray) -> None:
        columns = [column for name, column in settings._asdict().items() if name != "capacity"] + [deadlines]
        order = np.lexsort(columns)
        ordered = np.column_stack(columns)[order]
        self._family = np.empty(len(order), dtype=np.int64)
        self._family[order] = np.cumsum(np.append(False, (ordered[1:] != ordered[:-1]).any(axis=1)))
        self._capacity = settings.capacity
        self._enough = np.full(len(order), -1)  # by family: a design that always had room
        self.twins = np.arange(len(order))

    def blocks(self, chosen: np.ndarray, width: int) -> Iterator[np.ndarray]:
        """The rows that need a run, small buffers first. Call `note` on each block before taking the next."""
        left = np.flatnonzero(chosen)
        left = left[np.argsort(self._capacity[left], kind="stable")]
        while len(left):
            block, left = left[:width], left[width:]
            yield block
            twins = self._enough[self._family[left]]
            self.twins[left[twins >= 0]] = twins[twins >= 0]
            left = left[twins < 0]

    def note(self, rows: np.ndarray, always_room: np.ndarray) -> None:
        self._enough[self._family[rows[always_room]]] = rows[always_room]
