"""One frame: how long it and its receive windows last, and its chance to arrive. Times are in seconds."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from objectives.declaration.model import Values

HOUR, DAY = 3600.0, 86_400.0
RETRY_WAIT = (1.0, 3.0)
"""RETRANSMIT_TIMEOUT: what a confirmed uplink waits, at least and at most, before it tries again."""

_BANDWIDTH = 125e3
_HEADER_BYTES = 13  # MHDR, FHDR, FPort and MIC
_ACK_BYTES = 12


@dataclass(frozen=True)
class Region:
    """`most_bytes` and `rx1` go by spreading factor, from 7.

    The lengths of the empty windows, and the time for which the stack is `busy` after a frame, are those of
    LoRaMac-node. `duty` is the share of the time that a device may send.
    """

    most_bytes: tuple[int, ...]
    rx1: tuple[float, ...]
    rx2: float
    busy: float
    duty: float
    downlink_bandwidth: float


REGIONS = {
    "EU868": Region(
        most_bytes=(242, 242, 115, 51, 51, 51),
        rx1=(24.6e-3, 28.7e-3, 36.9e-3, 57.3e-3, 98.3e-3, 196.6e-3),
        rx2=196.6e-3,
        busy=2.230,
        duty=0.01,
        downlink_bandwidth=125e3,
    ),
    "US915": Region(
        most_bytes=(242, 125, 53, 11),
        rx1=(21.2e-3, 22.5e-3, 24.6e-3, 28.7e-3),
        rx2=57.3e-3,
        busy=2.063,
        duty=1.0,
        downlink_bandwidth=500e3,
    ),
}


def region(values: Values) -> Region:
    return REGIONS[values["region"]]


def air_times(values: Values) -> np.ndarray:
    """Of a frame with 1, 2, ... `threshold` readings."""
    sizes = _HEADER_BYTES + values["payload"] * np.arange(1, values["threshold"] + 1)
    return _time_on_air(values["spreading_factor"], sizes, _BANDWIDTH, crc_bits=16)


def ack_time(values: Values) -> float:
    """Of an acknowledgement in RX1."""
    bandwidth = region(values).downlink_bandwidth
    return float(_time_on_air(values["spreading_factor"], _ACK_BYTES, bandwidth, crc_bits=0))


def empty_windows(values: Values) -> float:
    """The time in RX1 and RX2 if nothing comes."""
    return region(values).rx1[values["spreading_factor"] - 7] + region(values).rx2


def link_success(values: Values) -> float:
    """The chance that a frame arrives if it meets no other."""
    if values["snr"] is None:
        return values["link_success"]
    floor = -7.5 - 2.5 * (values["spreading_factor"] - 7)
    margin, fading = values["snr"] - floor, values["fading"]
    return math.erfc(-margin / fading / math.sqrt(2)) / 2 if fading else float(margin > 0)


def success(values: Values, air_time: Any, frame_rate: float, on_air: float) -> Any:
    """The same among nodes that each send `frame_rate` frames a second, and are `on_air` for a share of it.

    This is pure ALOHA: a frame meets those that are on air when it starts, and those that start during it.
    With G like frames in one air time, the exponent is -2 G (1 - capture / 2).
    """
    met = (values["nodes"] - 1) / values["channels"] * (on_air + frame_rate * air_time)
    return link_success(values) * np.exp(-met * (1 - values["capture"] / 2))


def per_uplink(values: Values, chance: float) -> float:
    """The mean number of frames, if each arrives with this chance."""
    most = values["transmissions"]
    return sum((1 - chance) ** failed for failed in range(most)) if values["confirmed"] else most


def _time_on_air(factor: int, size: Any, bandwidth: float, *, crc_bits: int) -> Any:
    """From Semtech's SX1261/2 data sheet, for 8 preamble symbols, an explicit header and coding rate 4/5."""
    low_data_rate = 2**factor / bandwidth > 16e-3
    blocks = np.ceil((8 * size + crc_bits - 4 * factor + 28) / (4 * (factor - 2 * low_data_rate)))
    return (8 + 4.25 + 8 + 5 * blocks) * 2**factor / bandwidth
