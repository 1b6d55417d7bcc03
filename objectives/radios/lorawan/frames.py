"""How long a frame and its receive windows last, and its chance to arrive. Times are in seconds."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from objectives.declaration.model import Values

HOUR, DAY = 3600.0, 86_400.0
_RETRY_WAIT = (1.0, 3.0)
"""RETRANSMIT_TIMEOUT: the least and the most that a device waits for an acknowledgement after RX2 opens."""

_BANDWIDTH = 125e3
_HEADER_BYTES = 13  # MHDR, FHDR, FPort and MIC
_ACK_BYTES = 12


@dataclass(frozen=True)
class Region:
    """The regional parameters as LoRaMac-node applies them, with an RX1 delay of 1 s.

    Tuples have an entry for each spreading factor that the region allows, from 7.
    """

    most_bytes: tuple[int, ...] = (242, 242, 115, 51, 51, 51)  # of application payload in a frame
    rx1: tuple[float, ...] = (24.6e-3, 28.7e-3, 36.9e-3, 57.3e-3, 98.3e-3, 196.6e-3)  # an empty RX1's length
    rx2: float = 57.3e-3  # an empty RX2's length
    rx2_opens: float = 2.005  # from the end of a frame
    busy: float = 2.063  # from the end of a frame until the stack takes the next
    slowest_factor: int = 12  # the spreading factor of data rate 0
    sensing: float = 0.0  # the time for which it listens before each frame (listen before talk)
    duty: float = 1.0  # the share of the time for which a device may send in one band
    downlink_bandwidth: float = 125e3


_WITH_DWELL_TIME = Region(most_bytes=(242, 125, 53, 11))
_WITH_RX2_AT_SF12 = Region(rx2=196.6e-3, rx2_opens=2.033, busy=2.230)
_AU915 = replace(_WITH_DWELL_TIME, rx1=(21.2e-3, 22.5e-3, 24.6e-3, 28.7e-3), downlink_bandwidth=500e3)
REGIONS = {
    "EU868": replace(_WITH_RX2_AT_SF12, duty=0.01),
    "US915": replace(_AU915, slowest_factor=10),
    "AU915": _AU915,
    "AS923": _WITH_DWELL_TIME,
    "IN865": Region(),
    "KR920": replace(_WITH_RX2_AT_SF12, sensing=6e-3),
    "CN470": Region(most_bytes=(242, 242, 184, 86, 23), rx2=98.3e-3, rx2_opens=2.017, busy=2.116),
}


class Pauses(NamedTuple):
    """The time from the end of a frame until the device is free again.

    It is `arrived` if the frame arrived, and otherwise uniform from `shortest` to `longest`.
    """

    arrived: float
    shortest: float
    longest: float


def region(values: Values) -> Region:
    return REGIONS[values["region"]]


def air_times(values: Values) -> np.ndarray:
    """The air time of a frame with 1, 2, ... `threshold` readings."""
    sizes = _HEADER_BYTES + values["payload"] * np.arange(1, values["threshold"] + 1)
    return _time_on_air(values["spreading_factor"], sizes, _BANDWIDTH, crc_bits=16)


def ack_time(values: Values) -> float:
    """The air time of an acknowledgement in RX1."""
    bandwidth = region(values).downlink_bandwidth
    return float(_time_on_air(values["spreading_factor"], _ACK_BYTES, bandwidth, crc_bits=0))


def busy(values: Values) -> float:
    """The time from the end of a frame until RX2 has closed with nothing received."""
    return region(values).busy + values["rx1_delay"] - 1


def pauses(values: Values) -> Pauses:
    if not values["confirmed"]:
        return Pauses(busy(values), busy(values), busy(values))
    rx2_opens = region(values).rx2_opens + values["rx1_delay"] - 1
    return Pauses(values["rx1_delay"] + ack_time(values), *(rx2_opens + wait for wait in _RETRY_WAIT))


def empty_windows(values: Values) -> float:
    """The time in RX1 and RX2 if nothing comes."""
    return region(values).rx1[values["spreading_factor"] - 7] + region(values).rx2


def link_success(values: Values) -> float:
    """The chance that a lone frame arrives, which is that a normal SNR is above the demodulation floor."""
    if values["snr"] is None:
        return values["link_success"]
    floor = -7.5 - 2.5 * (values["spreading_factor"] - 7)
    margin, fading = values["snr"] - floor, values["fading"]
    return math.erfc(-margin / fading / math.sqrt(2)) / 2 if fading else float(margin > 0)


def per_uplink(values: Values, chance: float) -> float:
    """The mean number of frames in an uplink, if each arrives with this chance."""
    most = values["transmissions"]
    return sum((1 - chance) ** failed for failed in range(most)) if values["confirmed"] else most


def _time_on_air(factor: int, size: Any, bandwidth: float, *, crc_bits: int) -> Any:
    """From Semtech's SX1261/2 data sheet, for 8 preamble symbols, an explicit header and coding rate 4/5."""
    low_data_rate = 2**factor / bandwidth > 16e-3
    blocks = np.ceil((8 * size + crc_bits - 4 * factor + 28) / (4 * (factor - 2 * low_data_rate)))
    return (8 + 4.25 + 8 + 5 * blocks) * 2**factor / bandwidth
