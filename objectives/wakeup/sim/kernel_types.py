"""What the two simulation kernels are given, and what they return. Times are in the timeline's ticks.

A window of the timeline does not end exactly at its edge, but at the next packet that finds the buffer empty.
It then holds whole cycles, so regular traffic gets exact results however few cycles a run has.
"""

from typing import NamedTuple

import numpy as np

TOTALS = ASLEEP, SETTING_UP, SENDING, LINGERING, WAKEUPS, OFFERED, DELIVERED, WAITED, NO_ROOM = range(9)
"""What is added up for each window. The first four are also the radio's states."""
EVENT_TOTALS = LOADED_WAKEUPS, THRESHOLD_WAKEUPS, EMPTIED = range(len(TOTALS), len(TOTALS) + 3)
"""The general kernel also counts the wake-ups with a packet to send, and those at the threshold.

`EMPTIED` is 1 if the buffer was ever empty while the link was up.
"""


class Workload(NamedTuple):
    """The packets that every design is run through."""

    times: np.ndarray
    services: np.ndarray  # for each packet's first attempt; a fixed time is given once
    earliest: np.ndarray  # by window: the first packet that may be left to the next one
    latest: np.ndarray  # by window: the packet that is, even if the buffer has not emptied
    setup: float
    whole: bool = False  # whether all arrival times and random service times are whole ticks


class Link(NamedTuple):
    """What the link does to the packets. The first two arrays start again at their end."""

    attempts: np.ndarray  # by packet: the number of the attempt that would deliver it
    services: np.ndarray  # of retries, in turn
    # Outage i opens window i + 1, and moves the wake-up timer by its slip.
    outage_starts: np.ndarray
    outage_ends: np.ndarray
    timer_slips: np.ndarray


class Settings(NamedTuple):
    """Floats, with a place for each design. A timer or limit that is unset stands at infinity."""

    threshold: np.ndarray
    max_wait: np.ndarray
    linger: np.ndarray
    expiry: np.ndarray
    silence: np.ndarray  # after a send, over the send's length
    most_attempts: np.ndarray
    capacity: np.ndarray
    reconnect_period: np.ndarray
    overwrite: np.ndarray  # 1 or 0
    restart_timer: np.ndarray  # 1 or 0

    def rows(self, chosen: np.ndarray) -> "Settings":
        return Settings._make([column[chosen] for column in self])
