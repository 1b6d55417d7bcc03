"""How far traffic can change before a design breaks a limit: faster, slower, and in larger bursts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from objectives.declaration.model import Values
from objectives.simulation import rules
from objectives.traffic.recording import Recording
from optimizer.errors import InputError
from optimizer.review.findings import Headroom, Pick, limited_metrics, pick_for
from optimizer.review.traces.bursts import Bursts
from optimizer.review.traces.parts import sample
from optimizer.spec.limits import Limit
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import breaks

MOST_GROWTH = 1024.0
MOST_SLOWING = 16.0
_LARGEST_BURST = 1024
_MOST_PACKETS = 4_000_000  # of a trace whose bursts were enlarged
_QUICK_REPLAY = 50_000  # packets
_ENOUGH_PACKETS = 200  # that a limit allows to go wrong in the sample
# Small steps, since a limit that breaks may hold again further on. A simulation can afford only a few.
_FINE_STEPS = (1.1, 1.3, 1.6, 1.9, 2.3, 2.7, 3.3, 4, 8, 16, 32, 64, 128, 256, 512, MOST_GROWTH)
_COARSE_STEPS = (1.2, 2, MOST_SLOWING, MOST_GROWTH)


def headroom(study: Study, case: Case, pick: Pick) -> Headroom:
    """Factors are rounded down: to four digits where nothing is noisy, and else to a sixth of the margin."""
    if not study.limits or study.model.traffic is None:
        return Headroom()
    probe = _Probe(study, case, pick)
    steps = _FINE_STEPS if probe.fine else _COARSE_STEPS
    faster = _edge(probe.holds_at_speed, steps, fine=probe.fine)
    slower = _edge(
        lambda factor: probe.holds_at_speed(1 / factor),
        [x for x in steps if x <= MOST_SLOWING],
        fine=probe.fine,
    )
    size, most = probe.burst_size, probe.most_extra
    if size <= 1 or most < 1:
        return Headroom(faster, slower)
    extra = _most_extra(probe.holds_with_extra, most)
    if extra == most:
        return Headroom(faster, slower, math.inf if size + most + 1 > _LARGEST_BURST else most)
    # Bursts grow by whole packets, so they limit the growth only if the size that breaks comes first.
    # A packet more in every batch of random size is too large a step to say anything of small growth.
    limiting = (size + extra + 1) / size <= faster and not probe.random_batches
    return Headroom(faster, slower, extra, (size + extra) / size if limiting else math.inf)


class _Probe:
    """One design under changed traffic."""

    def __init__(self, study: Study, case: Case, pick: Pick) -> None:
        self.study, self.case, self.design = study, case, pick.design
        self.names = limited_metrics(study)
        self.scenarios = [study.values(scenario, pick.design) for scenario in case.scenarios]
        budget = study.budget
        affordable = (
            rules.PROBE_SECONDS * study.effort / (budget.seconds(budget.full) * len(case.scenarios) or 1.0)
        )
        self.effort = budget.fresh(float(np.clip(affordable, 1 / 16, 1 / 2)))
        errors = [pick.errors[name] for name in self.names if name in pick.errors]
        self.fine, self.bursts, shortened = not errors, None, any(errors)
        if study.trace and study.trace.method == "replay":
            whole = study.trace.recording
            recording = self._stand_in(whole, pick)
            self.scenarios = [values | {"trace": recording} for values in self.scenarios]
            self.fine, self.bursts = len(whole) <= _QUICK_REPLAY and not any(errors), Bursts.of(recording)
            shortened |= recording is not whole
        # A short run is off by its own luck, which shows where the long run is known: with no change at all.
        short = (self._metrics(self.scenarios) if shortened else None) or {}
        self.luck = {name: value - pick.metrics[name] for name, value in short.items()}

    def _stand_in(self, whole: Recording, pick: Pick) -> Recording:
        """A sample of a long trace, if it gives about the same values and no limit turns on rare packets."""
        some = sample(whole)
        shares = [
            x for x in self.study.limits if x.name in self.names and self.study.model.metric[x.name].share
        ]
        if some is whole or any(limit.allowed * len(some) < _ENOUGH_PACKETS for limit in shares):
            return whole
        metrics = self._metrics([values | {"trace": some} for values in self.scenarios])
        alike = metrics and all(
            abs(metrics[x.name] - pick.metrics[x.name]) <= self._slack(x)
            for x in self.study.limits
            if x.name in self.names
        )
        return some if alike else whole

    @property
    def burst_size(self) -> float:
        """The mean packets in a burst, where bursts are largest."""
        if self.study.trace:
            return self.bursts.mean_size if self.bursts else 1.0
        return max(float(np.max(_burst_size(values))) for values in self.scenarios)

    @property
    def random_batches(self) -> bool:
        return any(np.count_nonzero(values.get("batch", ())) > 1 for values in self.scenarios)

    @property
    def most_extra(self) -> int:
        if self.bursts:
            by_packets = max(1, (_MOST_PACKETS - len(self.bursts.recording)) // self.bursts.count)
            return min(by_packets, _LARGEST_BURST - int(self.burst_size))
        longest = max(len(values.get("batch") or ()) for values in self.scenarios)
        return _LARGEST_BURST - max(int(self.burst_size), longest)

    def holds_at_speed(self, factor: float) -> bool:
        return self._holds([_faster(self.study, values, factor) for values in self.scenarios])

    def holds_with_extra(self, packets: int) -> bool:
        if self.bursts:
            trace = self.bursts.enlarged(packets)
            return self._holds([values | {"trace": trace} for values in self.scenarios])
        return self._holds([_larger(self.study, values, packets) for values in self.scenarios])

    def _holds(self, scenarios: list[dict[str, Any]]) -> bool:
        metrics = self._metrics(scenarios)
        if metrics is None:
            return False
        limits = [limit for limit in self.study.limits if limit.name in metrics]
        return not any(breaks(x, metrics[x.name] + self._correction(x)) for x in limits)

    def _correction(self, limit: Limit) -> float:
        """What takes a short run's own luck out of its value.

        A short run that saw a rare, large loss would need a large correction in its favour, which could hide
        a real one. So that kind is capped.
        """
        sign = 1 if limit.upper else -1
        flatters = -sign * self.luck.get(limit.name, 0.0)
        return sign * max(flatters, -self._slack(limit)) if math.isfinite(flatters) else 0.0

    def _slack(self, limit: Limit) -> float:
        """How far a short run may be from the long one."""
        return (limit.allowed if self.study.model.metric[limit.name].share else abs(limit.bound)) / 3

    def _metrics(self, scenarios: list[dict[str, Any]]) -> dict[str, float] | None:
        """None if the model cannot take that traffic."""
        case = replace(self.case, scenarios=tuple(scenarios))
        design = {name: scenarios[0][name] for name in self.design}
        try:
            return pick_for(self.study, case, design, names=self.names, effort=self.effort).metrics
        except InputError:
            return None


def _edge(holds: Callable[[float], bool], steps: Sequence[float], *, fine: bool) -> float:
    """The factor up to which something holds: infinite if it does at every step."""
    low = 1.0
    for high in steps:
        if not holds(high):
            break
        low = high
    else:
        return math.inf
    while high - low > (1e-4 * low if fine else max(0.015, (low - 1) / 6)):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    digits = 1e4 if fine else 1e2
    return math.floor(low * digits + 1e-9) / digits


def _most_extra(holds: Callable[[int], bool], most: int) -> int:
    low, high = 0, 1
    while holds(high):
        if high == most:
            return most
        low, high = high, min(4 * high, most)
    while high - low > max(1, low // 16):
        middle = (low + high) // 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def _faster(study: Study, values: Values, factor: float) -> dict[str, Any]:
    """More events, each as it was. A trace is played faster."""
    assert study.model.traffic is not None
    times = ("time_scale",) if study.trace else ("period", "jitter")
    changed = _scaled(study, values, study.model.traffic.grows, factor)
    return _scaled(study, changed, [name for name in times if name in values], 1 / factor)


def _larger(study: Study, values: Values, packets: int) -> dict[str, Any]:
    """As many events, each with more packets. A node that sends single packets goes on doing so."""
    assert study.model.traffic is not None
    size = _burst_size(values)
    extra = np.where(size > 1, packets, 0)
    if values["burst"] is not None:
        larger = {"burst": _plain(np.add(values["burst"], extra))}
    else:
        larger = {"batch": (0.0,) * int(extra) + values["batch"]}
    return (
        _scaled(
            study,
            values,
            [name for name in study.model.traffic.grows if name in study.model.traffic.replaces],
            (size + extra) / size,
        )
        | larger
    )


def _burst_size(values: Values) -> np.ndarray:
    """For one node, or for each. A model that does not describe its traffic as ours do has no bursts."""
    if "burst" not in values or "batch" not in values:
        return np.array(1.0)
    if values["burst"] is not None:
        return np.array(values["burst"], dtype=float)
    return np.array(np.average(np.arange(1, len(values["batch"]) + 1), weights=values["batch"]))


def _scaled(study: Study, values: Values, names: Sequence[str], factor: Any) -> dict[str, Any]:
    changed = dict(values)
    for name in names:
        if values[name] is not None and (number := study.model.parameter[name].kind.number):
            changed[name] = _plain(np.minimum(np.multiply(values[name], factor), number.high))
    return changed


def _plain(array: np.ndarray) -> Any:
    return tuple(array.tolist()) if array.ndim else array.item()
