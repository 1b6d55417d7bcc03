"""All that the designs of one run share: the packets, and the random numbers drawn for them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.declaration.service import ServiceSpec
from objectives.maths.distributions import Atoms
from objectives.simulation.contract import Effort
from objectives.simulation.timeline import Timeline, timeline
from objectives.traffic.source import Source
from objectives.wakeup import events, lanes
from objectives.wakeup.kernel_types import NO_OUTAGES, Settings, Workload
from objectives.wakeup.outage_plan import Schedule, schedule
from objectives.wakeup.outage_sampling import OutagePlan

_MOST_ATTEMPTS = 500_000_000
_FEWEST_PACKETS = 500  # a run lasts a limited number of timer ticks
_MOST_KEPT = 2**23  # packets of a path that is kept for the next designs
_LONG_REPLAY = 30_000  # packets: the parts and the sample of a long trace have more
_FINE_TICKS = 1e5  # in a mean service time that may be rounded
_kept: list["SamplePath"] = []


@dataclass(frozen=True)
class SamplePath:
    source: Source
    service: ServiceSpec
    setup_time: float
    link_success: float
    wake_period: float | None
    effort: Effort
    outages: OutagePlan | None = None

    @classmethod
    def of(cls, values: Values, effort: Effort) -> "SamplePath":
        """A search asks for the same path for chunk after chunk of designs, so the latest is kept."""
        node = (values["service"], values["setup_time"], values["link_success"], values["wake_period"])
        path = cls(Source.of(values), *node, effort)
        for known in _kept:
            if known == path:
                return known
        _kept[:] = [path] if path.line.length <= _MOST_KEPT else []
        return path

    def with_outages(self, plan: OutagePlan) -> "SamplePath":
        """The same node's other path. These are kept beside the calm one, as far as there is room."""
        path = replace(self, outages=plan)
        for known in _kept:
            if known == path:
                return known
        if sum(each.line.length for each in [*_kept, path]) <= _MOST_KEPT:
            _kept.append(path)
        return path

    def by_lanes(self, settings: Settings, delays: np.ndarray) -> np.ndarray:
        return lanes.run(self.workload, settings, delays, whole=self._whole)

    def by_events(self, design: Settings, delays: np.ndarray) -> events.Outcome:
        line, each = self.line, min(1 / self.link_success, design.most_attempts[0])
        back_to_back = line.edges[-1] / line.ticks(self.service.distribution.mean)
        attempts = min(each * len(self.workload.times), back_to_back + each * design.capacity[0])
        if attempts > _MOST_ATTEMPTS:
            raise ParameterError(
                f"a simulation would take {attempts:.1e} attempts, past the limit of {_MOST_ATTEMPTS:,}; "
                "raise `link_success`, or lower `max_retries`"
            )
        if self.outages and self.schedule.down_time > _MOST_ATTEMPTS * design.reconnect_period[0]:
            raise ParameterError("`reconnect_period` is too short beside `outage` to simulate; lengthen it")
        wake_period = float(line.ticks(self.wake_period or np.inf))
        return events.run(self.workload, self.link, wake_period, design, delays)

    @cached_property
    def schedule(self) -> Schedule:
        assert self.outages is not None
        return schedule(self.outages, self.source, self.wake_period, self.effort)

    @cached_property
    def line(self) -> Timeline:
        if self.outages:
            return self.schedule.line
        random = not self._fixed or self.link_success < 1
        line = timeline((self.source,), self.effort, cycle=self.wake_period, random=random)
        if self.wake_period and line.events * self.source.mean_size < _FEWEST_PACKETS:
            raise ParameterError("`wake_period` is too short beside the time between packets; lengthen it")
        return line

    @cached_property
    def workload(self) -> Workload:
        times, setup = self.line.packets[0].times, float(self.line.ticks(self.setup_time))
        if self.outages:  # they end the windows, and no packet does
            never = np.full(len(self.line.batch), len(times))
            return Workload(times, self._services(), never, never, setup)
        edges = self.line.bounds(times)[1:]
        grace = min(2 * self.effort.memory, edges[-1] - edges[-2])
        if self.line.run_out:  # a counted window must end before the next change of phase
            ends = self.line.edges[1:][self.line.batch >= 0]
            undisturbed = np.searchsorted(times, ends + self.line.run_out) - np.searchsorted(times, ends)
            grace = min(grace, max(undisturbed.min() - 1, 0))
        latest = np.minimum(edges + grace, np.append(edges[1:], len(times)))
        return Workload(times, self._services(), edges, latest, setup)

    @cached_property
    def link(self) -> events.Link:
        outages = self.schedule.outages if self.outages else NO_OUTAGES
        if self.link_success == 1:
            return events.Link(np.ones(1, dtype=np.int64), np.zeros(1), outages)
        attempts = self.line.random(1).geometric(self.link_success, len(self.workload.times))
        return events.Link(attempts, self._services(2), outages)

    @cached_property
    def _whole(self) -> bool:
        """Whether all arrival times and random service times are whole ticks."""
        times = self.workload.times
        return self._rounds or (self._fixed and np.array_equal(times, np.floor(times)))

    @property
    def _rounds(self) -> bool:
        """A long replay arrives on whole ticks. With service times to match, it takes the quicker steps."""
        replay, mean = self.source.replay, self.service.distribution.mean * self.line.per_second
        return replay is not None and len(replay.recording) >= _LONG_REPLAY and mean >= _FINE_TICKS

    @property
    def _fixed(self) -> bool:
        return self.service.distribution.shortest >= self.service.distribution.mean

    def _services(self, *stream: int) -> np.ndarray:
        distribution, line = self.service.distribution, self.line
        count = 1 if self._fixed else max(len(line.packets[0].times), 2)
        drawn = distribution.sample(line.random(*stream), count)
        if isinstance(distribution, Atoms):  # only these can tie with another time
            return line.ticks(drawn)
        drawn *= line.per_second
        return np.ceil(drawn, out=drawn) if self._rounds else drawn
