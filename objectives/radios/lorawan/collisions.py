"""The chance that each frame of an uplink fails among like nodes: pure ALOHA, with repeats that meet again.

Two nodes that collided repeat at about the same moment, so the frames of an uplink do not fail
independently. The other nodes' uplinks form a Poisson process, which gives the chance that every frame of a
subset arrives. The chance that none arrives follows by inclusion and exclusion over the subsets.
"""

import math
from typing import NamedTuple

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.radios.lorawan import frames, policy

_LEAST_CHANCE = 1e-11  # below this, rounding spoils a sum with alternating signs
_REFINEMENTS = 2


class Others(NamedTuple):
    """Each other node sends `frame_rate` frames a second, and is `on_air` for a share of the time.

    A share of its uplinks is `back_to_back` with the one before, as in a burst.
    """

    frame_rate: float
    on_air: float
    back_to_back: float = 0.0


def first_failure(values: Values, air: np.ndarray, others: Others) -> np.ndarray:
    """With G like frames in one air time on a channel, a frame escapes them with exp(-G (2 - capture))."""
    met = _overlapping(values, air, others) / values["channels"]
    return 1 - frames.link_success(values) * np.exp(-met * (1 - values["capture"] / 2))


def failures(values: Values, air: np.ndarray, others: Others) -> np.ndarray:
    """For each air time and each frame of an uplink, the chance that it fails if all before it did."""
    chances = np.repeat(first_failure(values, air, others)[:, None], values["transmissions"], axis=1)
    if values["nodes"] == 1 or values["transmissions"] == 1 or not others.frame_rate:
        return chances
    overlap = _overlaps_again(values, others.on_air / others.frame_rate)
    nearby = _overlapping(values, air, others) / overlap
    # A confirmed uplink goes on only while it fails, so the others' chances depend on the result.
    for _ in range(_REFINEMENTS if values["confirmed"] else 1):
        goes_on = chances[-1] if values["confirmed"] else np.ones(values["transmissions"])
        harm = _harm(goes_on, overlap / values["channels"], float(values["capture"]), others.back_to_back)
        chances = _in_turn(chances[:, 0].copy(), nearby, harm, float(frames.link_success(values)))
    return chances


def _overlapping(values: Values, air: np.ndarray, others: Others) -> np.ndarray:
    """The mean number of frames, on any channel, that are on air when one starts or that start during it."""
    return (values["nodes"] - 1) * (others.on_air + others.frame_rate * air)


def _overlaps_again(values: Values, air: float) -> float:
    """The chance that the repeats of two overlapping frames overlap too, if each waits a uniform time."""
    pauses = frames.pauses(values)
    spread = (pauses.longest - pauses.shortest) / (2 * air)
    if air * policy.silence(values) > pauses.shortest:  # The silence after a frame is no random time.
        return 1.0
    return 1 - spread / 3 if spread <= 1 else (1 - 1 / (3 * spread)) / spread


@kernel
def _harm(goes_on: np.ndarray, meets: float, capture: float, back_to_back: float) -> np.ndarray:
    """For each subset of our frames, the other nodes that destroy one of them, over those near one frame.

    A subset's number has a bit for each frame. A node that is near one of our frames `meets` it with some
    chance, and stays near for as long as it sends. `goes_on` has the chance that it repeats after its
    first, second, ... frame. `harmless[subset, j]` counts the nodes that are at their frame j, and have
    destroyed none of the subset so far.
    """
    count, destroys = len(goes_on), meets * (1 - capture / 2)
    harm, harmless = np.zeros(2**count), np.zeros((2 ** (count - 1), count))
    harmless[0, 0], harmless[0, 1:] = 1.0, np.cumprod(goes_on[:-1])
    harmless[0] /= harmless[0].sum()
    newcomers = harmless[0, 0] * (1 - back_to_back)
    for frame in range(count):
        for subset in range(2**frame):
            harm[subset + 2**frame] = harm[subset] + destroys * harmless[subset].sum()
            if frame == count - 1:
                continue
            # The subset with this frame comes first, since the one without it is changed in place.
            for counts in (True, False):
                before, after = harmless[subset], harmless[subset + counts * 2**frame]
                staying = 1 - destroys if counts else 1.0
                ended = before[-1] * staying
                for j in range(count - 2, -1, -1):
                    # Its own frame fails if ours destroys it, and otherwise as any other does.
                    spared = 1 - meets if counts else 1 - destroys
                    repeats = staying - spared * (1 - goes_on[j])
                    ended += before[j] * (staying - repeats)
                    after[j + 1] = before[j] * repeats
                after[0] = newcomers + back_to_back * ended
    return harm


@kernel
def _in_turn(first: np.ndarray, nearby: np.ndarray, harm: np.ndarray, link_success: float) -> np.ndarray:
    """`failures`, from each air time's chance for the `first` frame and its mean number of nodes `nearby`."""
    count = round(math.log2(len(harm)))
    chances, signed = np.empty((len(first), count)), np.ones(len(harm))
    for frame in range(count):
        signed[2**frame : 2 ** (frame + 1)] = -link_success * signed[: 2**frame]
    for size in range(len(first)):
        chances[size] = all_fail = first[size]
        for frame in range(1, count):
            before = all_fail
            for subset in range(2**frame, 2 ** (frame + 1)):
                all_fail += signed[subset] * math.exp(-nearby[size] * harm[subset])
            if all_fail < _LEAST_CHANCE:
                break
            chances[size, frame:] = min(all_fail / before, 1.0)
    return chances
