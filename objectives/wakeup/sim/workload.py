"""A timeline and some designs, in the form that the kernels take. The designs have common random numbers."""

import numpy as np

from objectives.declaration.model import Values
from objectives.declaration.service import ServiceSpec
from objectives.maths.distributions import Atoms
from objectives.simulation.timeline import Timeline
from objectives.wakeup import policy
from objectives.wakeup.sim.kernel_types import Link, Settings, Workload

_LONG_REPLAY = 30_000  # packets. The parts of a long trace that are replayed alone have more than this too.
_FINE_TICKS = 1e5  # Service times may be rounded to whole ticks if their mean has at least this many.


def of(values: Values, line: Timeline) -> Workload:
    return line.derived(_workload, values["service"], values["setup_time"], _rounds(values, line))


def link(values: Values, line: Timeline) -> Link:
    return line.derived(_link, values["service"], values["link_success"], _rounds(values, line))


def settings(values: Values, line: Timeline) -> Settings:
    capacity = values["capacity"].astype(float)

    def given(name: str, unset: float) -> np.ndarray:
        return np.full(len(capacity), policy.given(values, name, unset), dtype=float)

    return Settings(
        threshold=policy.threshold(values).astype(float),
        max_wait=line.ticks(given("max_wait", np.inf)),
        linger=line.ticks(given("linger", 0.0)),
        expiry=line.ticks(given("expiry", np.inf)),
        silence=1 / given("duty_limit", 1.0) - 1,
        most_attempts=given("max_retries", np.inf) + 1,
        capacity=capacity,
        reconnect_period=line.ticks(given("reconnect_period", np.inf)),
        overwrite=given("overwrite", 0.0),
        restart_timer=given("restart_timer", 0.0),
    )


def _rounds(values: Values, line: Timeline) -> bool:
    """Whether to round random service times to whole ticks, which lets a long replay take the fast path."""
    is_long = values.get("trace") is not None and len(values["trace"]) >= _LONG_REPLAY
    return is_long and values["service"].distribution.mean * line.per_second >= _FINE_TICKS


def _workload(line: Timeline, service: ServiceSpec, setup_time: float, rounds: bool) -> Workload:
    times, services = line.packets[0].times, _services(line, service, rounds)
    if line.outages:  # The start of an outage ends a window, and a packet never does.
        earliest = latest = np.full(len(line.batch), len(times))
    else:
        earliest = line.bounds(times)[1:]
        grace = min(2 * line.effort.memory, earliest[-1] - earliest[-2])
        if line.run_out:  # A counted window must end before the next change of phase.
            ends = line.edges[1:][line.batch >= 0]
            undisturbed = np.searchsorted(times, ends + line.run_out) - np.searchsorted(times, ends)
            grace = min(grace, max(undisturbed.min() - 1, 0))
        latest = np.minimum(earliest + grace, np.append(earliest[1:], len(times)))
    whole = rounds or (len(services) == 1 and np.array_equal(times, np.floor(times)))
    return Workload(times, services, earliest, latest, float(line.ticks(setup_time)), whole)


def _link(line: Timeline, service: ServiceSpec, success: float, rounds: bool) -> Link:
    starts, ends, slips = line.outages[:3] if line.outages else np.empty((3, 0))
    if success == 1:
        return Link(np.ones(1, dtype=np.int64), np.zeros(1), starts, ends, slips)
    attempts = line.random(1).geometric(success, line.packet_count)
    return Link(attempts, _services(line, service, rounds, 2), starts, ends, slips)


def _services(line: Timeline, service: ServiceSpec, rounds: bool, *stream: int) -> np.ndarray:
    distribution = service.distribution
    count = 1 if distribution.shortest >= distribution.mean else max(line.packet_count, 2)
    drawn = distribution.sample(line.random(*stream), count)
    if isinstance(distribution, Atoms):  # Only fixed values can tie with other times, and need exact ticks.
        return line.ticks(drawn)
    drawn *= line.per_second
    return np.ceil(drawn, out=drawn) if rounds else drawn
