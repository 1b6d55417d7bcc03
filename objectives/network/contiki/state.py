"""What the simulator of Contiki-NG keeps about each radio and each packet. Times are in slots."""

from typing import NamedTuple

import numpy as np

from objectives.declaration.model import Values
from objectives.network.arrivals import Arrivals
from objectives.tsch import schedule, stack

PACKET = np.dtype([("born", np.int64), ("came", np.int64), ("source", np.int32), ("row", np.int32)])
"""`came` is the slot in which it reached the radio that holds it, and `row` is its row of the `COUNTS`."""

_RADIO = np.dtype(
    [
        ("parent", np.int64),
        ("capacity", np.int64),
        ("ring", np.int64),  # where its ring buffer starts in the array of all queues
        ("head", np.int64),
        ("held", np.int64),
        ("next_own", np.int64),  # the first of its own packets that has not come yet
        ("window", np.int64),  # the window in which its latest own packet came
        ("attempts", np.int64),  # those made for the packet at the head
        ("exponent", np.int64),  # the backoff exponent
        ("ready", np.int64),  # the first slot after its backoff
        ("cells_lost", np.int64),  # the sending cells in a row that its other cells have taken
        ("sent_at", np.int64),
        ("heard_at", np.int64),
        ("heard", np.int64),  # the data frames that it heard in the slot `heard_at`
        ("heard_from", np.int64),  # the sender of the one among them that may get through
        ("success", np.float64),
        ("beacon_timer", np.float64),  # when it next queues a beacon
        ("beacon_chance", np.float64),  # the chance that it hears a beacon where it listens for one
    ]
)


class Mac(NamedTuple):
    """The settings that all radios share."""

    most_attempts: int  # TSCH_MAC_MAX_FRAME_RETRIES + 1
    min_exponent: int  # TSCH_MAC_MIN_BE
    max_exponent: int  # TSCH_MAC_MAX_BE
    beacon_period: float
    beacon_queued: float  # the chance that a radio has a beacon for its beacon cell
    capture: float

    @classmethod
    def of(cls, values: Values, frames: stack.Slotframes) -> "Mac":
        period = values["beacon_period"] / values["slot_duration"]
        queued = stack.beacon_queued_chance(frames.beacon_length / period)
        attempts = int(schedule.most_attempts(values, on_stack=True))
        exponents = values["min_backoff_exponent"], values["max_backoff_exponent"]
        return cls(attempts, *exponents, period, queued, float(values["capture"]))


def new_radios(values: Values, arrivals: Arrivals, beacon_chance: np.ndarray) -> np.ndarray:
    radios = np.zeros(len(values["parents"]) + 1, dtype=_RADIO)
    radios["parent"][1:], radios["success"][1:] = values["parents"].parent_array, values["link_success"]
    radios["capacity"][1:] = values["capacity"]
    radios["ring"] = np.cumsum(radios["capacity"]) - radios["capacity"]
    radios["next_own"], radios["exponent"] = arrivals.first[:-1], values["min_backoff_exponent"]
    radios["sent_at"] = radios["heard_at"] = -1
    radios["beacon_timer"], radios["beacon_chance"] = -np.inf, beacon_chance
    return radios
