"""The chance that each frame of an uplink fails among identical nodes: pure ALOHA with correlated repeats.

Two nodes that collided repeat at about the same moment, so the frames of an uplink do not fail
independently. The other nodes' uplinks form a Poisson process. So for any subset of our frames, the number of
nodes that destroy one of them is Poisson too, which gives the chance that the whole subset arrives. The
chance that no frame arrives then follows by inclusion and exclusion over the subsets.
"""

import math
from typing import NamedTuple

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.radios.lorawan import frames, policy

_LEAST_CHANCE = 1e-11  # Below this, rounding spoils a sum with alternating signs.
_REFINEMENTS = 2


class Others(NamedTuple):
    """Each other node sends `frame_rate` frames a second, and is `on_air` for a share of the time.

    A share of its uplinks is `back_to_back` with the one before, as in a burst.
    """

    frame_rate: float
    on_air: float
    back_to_back: float = 0.0


def first_failure(values: Values, air: np.ndarray, others: Others) -> np.ndarray:
    """For each air time, the chance that an uplink's first frame fails.

    If G frames start on its channel in one air time, it survives them with the chance exp(-G (2 - capture)).
    """
    met = _overlapping(values, air, others) / values["channels"]
    return 1 - frames.link_success(values) * np.exp(-met * (1 - values["capture"] / 2))


def failures(values: Values, air: np.ndarray, others: Others) -> np.ndarray:
    """For each air time and each frame of an uplink, the chance that it fails if all before it did."""
    chances = np.repeat(first_failure(values, air, others)[:, None], values["transmissions"], axis=1)
    if values["nodes"] == 1 or values["transmissions"] == 1 or not others.frame_rate:
        return chances
    overlap = _overlaps_again(values, others.on_air / others.frame_rate)
    # A node is nearby if its frames come close enough to ours to overlap them, with the chance `overlap`.
    nearby = _overlapping(values, air, others) / overlap
    meets, success = overlap / values["channels"], float(frames.link_success(values))
    # A confirmed uplink repeats only while it fails, so how often the others repeat depends on the result.
    for _ in range(_REFINEMENTS if values["confirmed"] else 1):
        repeating = chances[-1] if values["confirmed"] else np.ones(values["transmissions"])
        destroyers = _destroyers(repeating, meets, float(values["capture"]), others.back_to_back)
        chances = _by_inclusion_and_exclusion(chances[:, 0].copy(), nearby, destroyers, success)
    return chances


def _overlapping(values: Values, air: np.ndarray, others: Others) -> np.ndarray:
    """The mean number of frames, on any channel, that are on air when one starts or that start during it."""
    return (values["nodes"] - 1) * (others.on_air + others.frame_rate * air)


def _overlaps_again(values: Values, air: float) -> float:
    """The chance that the repeats of two overlapping frames overlap too, if each waits a uniform time."""
    pauses = frames.pauses(values)
    spread = (pauses.longest - pauses.shortest) / (2 * air)
    if air * policy.silence(values) > pauses.shortest:  # Both then wait out the same fixed silence.
        return 1.0
    return 1 - spread / 3 if spread <= 1 else (1 - 1 / (3 * spread)) / spread


@kernel
def _destroyers(repeating: np.ndarray, meets: float, capture: float, back_to_back: float) -> np.ndarray:
    """For each subset of our frames, the mean number of nodes that destroy one of them, per node nearby.

    A subset is a number with a bit for each frame. A node stays nearby for as long as it sends, and each of
    its frames `meets` ours, in time and channel, with that chance. `repeating[j]` is the chance that it sends
    again after its frame j. `harmless[subset, j]` is the mean number of nodes that are at their frame j, and
    have destroyed none of the subset so far.
    """
    count, destroys = len(repeating), meets * (1 - capture / 2)
    destroyers, harmless = np.zeros(2**count), np.zeros((2 ** (count - 1), count))
    harmless[0, 0], harmless[0, 1:] = 1.0, np.cumprod(repeating[:-1])
    harmless[0] /= harmless[0].sum()
    newcomers = harmless[0, 0] * (1 - back_to_back)
    for frame in range(count):
        for subset in range(2**frame):
            destroyers[subset + 2**frame] = destroyers[subset] + destroys * harmless[subset].sum()
            if frame == count - 1:
                continue
            # The subset with this frame comes first, since the one without it is changed in place.
            for included in (True, False):
                before, after = harmless[subset], harmless[subset + included * 2**frame]
                staying = 1 - destroys if included else 1.0
                ended = before[-1] * staying
                for j in range(count - 2, -1, -1):
                    # The other node repeats if our frame destroyed its own, or for any other reason.
                    spared = 1 - meets if included else 1 - destroys
                    repeats = staying - spared * (1 - repeating[j])
                    ended += before[j] * (staying - repeats)
                    after[j + 1] = before[j] * repeats
                after[0] = newcomers + back_to_back * ended
    return destroyers


@kernel
def _by_inclusion_and_exclusion(
    first: np.ndarray, nearby: np.ndarray, destroyers: np.ndarray, link_success: float
) -> np.ndarray:
    """What `failures` returns, from each air time's `first_failure` and mean number of nodes `nearby`."""
    count = round(math.log2(len(destroyers)))
    chances, signed = np.empty((len(first), count)), np.ones(len(destroyers))
    for frame in range(count):
        signed[2**frame : 2 ** (frame + 1)] = -link_success * signed[: 2**frame]
    for size in range(len(first)):
        chances[size] = all_fail = first[size]
        for frame in range(1, count):
            before = all_fail
            for subset in range(2**frame, 2 ** (frame + 1)):
                all_fail += signed[subset] * math.exp(-nearby[size] * destroyers[subset])
            if all_fail < _LEAST_CHANCE:
                break
            chances[size, frame:] = min(all_fail / before, 1.0)
    return chances
