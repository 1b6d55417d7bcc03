"""What the two simulation kernels are given, and what they return. Times are in the timeline's ticks.

The kernels end a window of the timeline at the first packet after its edge that finds the buffer empty. Each
window then holds whole busy cycles, so regular traffic gets exact results however few cycles a run has.
"""

from typing import NamedTuple

import numpy as np

TOTALS = ASLEEP, SETTING_UP, SENDING, LINGERING, WAKEUPS, OFFERED, DELIVERED, WAITED, NO_ROOM = range(9)
"""The columns of a window's totals. The first four also name the radio's states."""
EVENT_TOTALS = LOADED_WAKEUPS, THRESHOLD_WAKEUPS, EMPTIED = range(len(TOTALS), len(TOTALS) + 3)
"""The event-driven kernel also counts the wake-ups with a packet to send, and those at the threshold.

`EMPTIED` is 1 if the buffer was ever empty while the link was up.
"""


class Workload(NamedTuple):
    """The packets that every design is run through."""

    times: np.ndarray
    services: np.ndarray  # for each packet's first attempt; a fixed time is given once
    earliest: np.ndarray  # by window: the first packet at which it may end
    latest: np.ndarray  # by window: the packet at which it ends even if the buffer has not emptied
    setup: float
    whole: bool = False  # whether all arrival times and random service times are whole ticks


class Link(NamedTuple):
    """What the link does to the packets."""

    attempts: np.ndarray  # how many each packet needs; a fixed number is given once
    services: np.ndarray  # the times of the retries, which are used in turn and repeat
    # Outage i opens window i + 1, and moves the wake-up timer by its slip.
    outage_starts: np.ndarray
    outage_ends: np.ndarray
    timer_slips: np.ndarray


class Settings(NamedTuple):
    """Arrays of floats, with an entry for each design. A timer or limit that is unset is infinite."""

    threshold: np.ndarray
    max_wait: np.ndarray
    linger: np.ndarray
    expiry: np.ndarray
    silence: np.ndarray  # the silence after an attempt, as a multiple of the attempt's length
    most_attempts: np.ndarray
    capacity: np.ndarray
    reconnect_period: np.ndarray
    overwrite: np.ndarray  # 1 or 0
    restart_timer: np.ndarray  # 1 or 0

    def rows(self, chosen: np.ndarray) -> "Settings":
        return Settings._make([column[chosen] for column in self])
