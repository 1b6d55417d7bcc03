"""What a model declares about its node. The timeline, the load and the proofs all follow from it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from objectives.declaration.service import ServiceSpec
from objectives.simulation.rules import ROUNDING
from objectives.traffic.recording import Replay
from objectives.traffic.source import Source

Numbers = np.ndarray | float
"""One number for all designs, or an array with a row for each."""
Range = tuple[Numbers, Numbers]
"""The least and the most."""


class Clock(NamedTuple):
    """A timer that runs from time 0, such as a slotframe. It `restarts` if a packet can move its ticks.

    `set_by` names the parameter that a user should change if the period cannot be simulated. `turns` is the
    number of moments in one period at which the radio may start to send.
    """

    period: float
    set_by: str
    restarts: bool = False
    turns: int = 1


class Guarantee(NamedTuple):
    """The slowest that a radio serves a backlog, in seconds: a service curve of network calculus.

    After its `latency`, the radio takes up to `each` for a packet. It may be limited to a `group` of packets
    in each `round`. It may keep `held_back` packets waiting, and start only when one more arrives. If the
    last packet that it sent stays `unacknowledged`, that packet may keep its place until the next one starts.
    """

    latency: Numbers
    each: Numbers
    group: Numbers = 1
    round: Numbers = 0.0
    held_back: Numbers = 0
    unacknowledged: bool = False

    def finish(self, packet: Numbers) -> Numbers:
        """The time by which the nth packet of a backlog has left, counting from 1."""
        rounds, place = np.divmod(packet - 1, self.group)
        each_round = np.maximum(self.round, self.group * self.each)
        return self.latency + rounds * each_round + (place + 1) * self.each


class Crowd(NamedTuple):
    """Nodes that all have the same traffic, and the same phase too if they are `in_step`.

    What a node does depends on no more than its latest `backlog` events.
    """

    nodes: int = 1
    in_step: bool = False
    backlog: float = 1.0


class Outages(NamedTuple):
    """The link goes down for a `length`, at random times at a `rate`, or just once if that is None.

    An attempt that has started goes on into an outage, for a mean time of at most `overlap`. The radio
    sleeps until it has `threshold` packets or one has waited `max_wait`, and then needs a `setup`. It may
    take the time `reconnect` to notice that the link is back. Times are in seconds.
    """

    length: ServiceSpec
    rate: float | None
    overlap: Numbers
    threshold: Numbers
    max_wait: Numbers
    setup: float
    reconnect: Numbers


@dataclass(frozen=True, kw_only=True)
class Facts:
    """The facts about an array of designs. Only `Numbers`, wherever they appear, may differ between them."""

    # There is a source of traffic for each node, or one for a whole `crowd`. `background` is the packets per
    # second that the simulator adds by itself.
    sources: tuple[Source, ...]
    crowd: Crowd | None = None
    background: float = 0.0

    # Regular traffic is run against every phase of the `clock`. A simulator is `random` if it draws anything.
    clock: Clock | None
    random: bool
    outages: Outages | None = None

    # The `least_service` is the mean time that a packet takes from the busiest link at best, with all of its
    # attempts. Only the `bottleneck_share` of the packets is sure to cross that link.
    least_service: Numbers
    bottleneck_share: float = 1.0

    # These serve the proofs. `given_up` is the chance that a packet is lost although the radio tries to send
    # it. A packet that has not started after `expiry` is dropped. `known` bounds the model's own metrics.
    capacity: Numbers
    guarantees: tuple[Guarantee, ...] = ()
    given_up: Range = (0.0, 0.0)
    expiry: Numbers = math.inf
    known: Mapping[str, Range] = field(default_factory=dict)

    # The seconds in the unit of the model's `delay`.
    delay_unit: float = 1.0
    # A guess at the seconds of computing for a packet. Only a slow simulator gives it, to have its runs cut.
    packet_cost: float = 0.0

    @property
    def nodes(self) -> int:
        return self.crowd.nodes if self.crowd else 1

    @cached_property
    def rate(self) -> float:
        """Packets per second, at all nodes together."""
        return self.nodes * math.fsum(source.rate for source in self.sources) + self.background

    @property
    def load_while_up(self) -> Numbers:
        """The load if there were no outages. Rounding does not lift a full link above 1."""
        load = np.multiply(self.rate, self.least_service) if self.rate else 0.0
        return np.where(np.abs(load - 1) < ROUNDING, 1.0, load)[()]

    @property
    def load(self) -> Numbers:
        """The time that the traffic asks of the busiest link, over the time that it has."""
        if self.outages is None or self.outages.rate is None:
            return self.load_while_up
        blocked = np.maximum(self.outages.length.distribution.mean - self.outages.overlap, 0.0)
        return self.load_while_up / (1 - self.outages.rate * blocked)


@dataclass(frozen=True)
class Conditions:
    """The part of `Facts` that shapes a timeline. Designs with equal conditions share their timeline.

    `light` marks a load so light that queues soon forget a change of phase.
    """

    sources: tuple[Source, ...]
    clock: Clock | None = None
    random: bool = True
    background: float = 0.0
    light: bool = False
    packet_cost: float = 0.0

    @cached_property
    def active(self) -> list[Source]:
        return [source for source in self.sources if source.rate > 0]

    @cached_property
    def rate(self) -> float:
        return math.fsum(source.rate for source in self.active) + self.background

    @property
    def replay(self) -> Replay | None:
        return self.active[0].replay if self.active else None

    @property
    def cycle(self) -> float:
        """The period of the clock, or 0 without one."""
        return self.clock.period if self.clock else 0.0

    @property
    def restarts(self) -> bool:
        return self.clock is not None and self.clock.restarts


def mean_attempts(success: Numbers, most: Numbers) -> Numbers:
    """The mean attempts for a packet, if each has this chance of `success`. `most` may be infinite."""
    with np.errstate(divide="ignore"):
        return np.where(np.equal(success, 1), 1.0, -np.expm1(most * np.log1p(-success)) / success)[()]
