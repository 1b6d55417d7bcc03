"""How far traffic can change before a design breaks a limit: faster, slower, and in larger bursts."""

import math
from collections.abc import Callable

import numpy as np

from objectives.declaration.model import Traffic, Values
from objectives.traffic.parameters import is_one_burst
from optimizer.review.configuration import Configuration
from optimizer.review.findings import MOST_GROWTH, Headroom, Pick
from optimizer.review.probe import Edge, End, Probe, scaled
from optimizer.review.traces.parts import Bursts
from optimizer.spec.study import Case, Study

MOST_SLOWING = 16.0
_LARGEST_BURST = 1024
_MOST_PACKETS = 4_000_000  # in a trace whose bursts were enlarged
_QUICK_REPLAY = 50_000  # A trace with no more packets than this gets the fine steps.
# A limit that breaks may hold again further on, so the steps are small. A simulation can afford only a few.
_FINE_STEPS = (1.1, 1.3, 1.6, 1.9, 2.3, 2.7, 3.3, 4, 8, 16, 32, 64, 128, 256, 512, MOST_GROWTH)
_COARSE_STEPS = (1.2, 2, MOST_SLOWING, MOST_GROWTH)
_EXTRA_PACKETS = (1, 4, 16, 64, 256)


def headroom(study: Study, case: Case, pick: Pick) -> Headroom:
    """Each factor is one at which the limits were seen to hold, so it errs on the safe side."""
    if not study.limits or study.model.traffic is None or pick.evidence.idle or pick.missed(study):
        return Headroom()
    probe = Probe(study, case, pick, study.limited, study.budget.headroom)
    has_no_rate = all("burst" in values and is_one_burst(values) for values in probe.base.scenarios)
    room = Headroom() if has_no_rate else _speeds(probe, study.model.traffic)
    size, most, enlarged = _bursts(probe, study.model.traffic)
    if size <= 1 or most < 1:
        return room
    # An `Edge` starts from a factor of 1, so here the factor n + 1 stands for n extra packets.
    steps = [1 + extra for extra in (*_EXTRA_PACKETS, most) if extra <= most]
    edge = Edge(lambda factor: enlarged(int(factor) - 1), steps, 1 / 16, whole=True)
    probe.find([edge])
    extra = int(edge.held) - 1
    if extra == most:
        return room._replace(burst=math.inf if size + most + 1 > _LARGEST_BURST else most)
    # Bursts limit the growth of traffic only if the size that breaks a limit comes before the rate that does.
    # With batches of random size, one more packet in each is too large a step to say that.
    random_sizes = any(np.count_nonzero(values.get("batch", ())) > 1 for values in probe.base.scenarios)
    limiting = (size + extra + 1) / size <= room.faster and not random_sizes
    by_bursts = (size + extra) / size if limiting else math.inf
    return room._replace(burst=extra, by_bursts=by_bursts, outside=room.outside or edge.end is End.OUTSIDE)


def _speeds(probe: Probe, traffic: Traffic) -> Headroom:
    study = probe.study
    errors = [probe.pick.errors[name] for name in probe.names if name in probe.pick.errors]
    quick = study.trace and study.replays and len(study.trace.recording) <= _QUICK_REPLAY
    fine = not errors or (quick and not any(errors))
    steps, precision, digits = (_FINE_STEPS, (1e-4, 0), 1e4) if fine else (_COARSE_STEPS, (0.015, 1 / 6), 1e2)

    def at_speed(factor: float) -> Configuration:
        return probe.base.varied(lambda values: _faster(study, traffic, values, factor))

    most = min(_most_growth(study, traffic, values) for values in probe.base.scenarios)
    edges = [
        Edge(at_speed, [*(x for x in steps if x < most), min(most, MOST_GROWTH)], *precision),
        Edge(lambda factor: at_speed(1 / factor), [x for x in steps if x <= MOST_SLOWING], *precision),
    ]
    probe.find(edges)
    if edges[0].end is None and most < MOST_GROWTH:
        edges[0].end = End.OUTSIDE
    faster, slower = (math.floor(x.held * digits + 1e-9) / digits if x.end else math.inf for x in edges)
    return Headroom(faster, slower, outside=any(edge.end is End.OUTSIDE for edge in edges))


def _most_growth(study: Study, traffic: Traffic, values: Values) -> float:
    """The factor at which a rate reaches the end of its range, as the chance of a packet does at 1."""
    rates = [(study.model.parameter[name].kind.number, values.get(name) or 0) for name in traffic.grows]
    return min((x.high / float(np.max(rate)) for x, rate in rates if x and np.any(rate)), default=math.inf)


def _faster(study: Study, traffic: Traffic, values: Values, factor: float) -> Values:
    """Events come more often, each with as many packets as before. A trace is played faster."""
    factors = dict.fromkeys(traffic.grows, factor)
    factors |= dict.fromkeys(("time_scale",) if study.trace else ("period", "jitter"), 1 / factor)
    declared = study.model.parameter
    return {name: scaled(declared[name], values[name], by) for name, by in factors.items() if name in values}


def _bursts(probe: Probe, traffic: Traffic) -> tuple[float, int, Callable[[int], Configuration]]:
    """The mean size of the largest bursts, the most packets to add to each, and the variant that adds n."""
    base = probe.base
    if probe.study.replays and (bursts := Bursts.of(base.scenarios[0]["trace"])):
        affordable = max(1, (_MOST_PACKETS - len(bursts.recording)) // len(bursts.firsts))
        most = min(affordable, _LARGEST_BURST - int(bursts.mean_size))
        return bursts.mean_size, most, lambda n: base.with_values({"trace": bursts.enlarged(n)})
    size = max(float(np.max(_burst_size(values))) for values in base.scenarios)
    longest = max(len(values.get("batch") or ()) for values in base.scenarios)
    most = _LARGEST_BURST - max(int(size), longest)
    return size, most, lambda n: base.varied(lambda values: _larger(traffic, values, n))


def _larger(traffic: Traffic, values: Values, packets: int) -> Values:
    """Events come as often, each with more packets. A node that sends single packets goes on doing so."""
    size = _burst_size(values)
    extra = np.where(size > 1, packets, 0)
    rates = [name for name in traffic.grows if name in traffic.replaces and values[name] is not None]
    changed = {name: _plain(np.multiply(values[name], (size + extra) / size)) for name in rates}
    if values["burst"] is None:
        return changed | {"batch": (0.0,) * int(extra) + values["batch"]}
    return changed | {"burst": _plain(np.add(values["burst"], extra))}


def _burst_size(values: Values) -> np.ndarray:
    """The mean packets in a burst, for one node or for each. It is 1 in a model without our parameters."""
    if "burst" not in values or "batch" not in values:
        return np.array(1.0)
    if values["burst"] is not None:
        return np.array(values["burst"], dtype=float)
    return np.array(np.average(np.arange(1, len(values["batch"]) + 1), weights=values["batch"]))


def _plain(array: np.ndarray) -> object:
    return tuple(array.tolist()) if array.ndim else array.item()
