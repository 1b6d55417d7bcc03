"""What a model declares about its node. The timeline, the load and the proofs all follow from it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from objectives.declaration.service import ServiceSpec
from objectives.simulation.rules import ROUNDING
from objectives.traffic.source import Source

Numbers = np.ndarray | float
"""One number for all designs, or an array with a row for each."""
Range = tuple[Numbers, Numbers]
"""The least and the most."""


class Clock(NamedTuple):
    """A timer that runs from time 0, such as a slotframe. It `restarts` if a packet can move its ticks.

    `set_by` names the parameter to change where the period cannot be simulated. The radio has so many
    `turns` to start sending in one period.
    """

    period: float
    set_by: str
    restarts: bool = False
    turns: int = 1


class Guarantee(NamedTuple):
    """The slowest that a radio serves a backlog, in seconds: a service curve of network calculus.

    After its `latency` it takes up to `each` for a packet. It may send only a `group` of them in one `round`,
    and may start only when a packet arrives that finds `held_back` others waiting. Where the last packet
    that it began to send stays `unacknowledged`, that packet may keep its place until the next one begins.
    """

    latency: Numbers
    each: Numbers
    group: Numbers = 1
    round: Numbers = 0.0
    held_back: Numbers = 0
    unacknowledged: bool = False

    def finish(self, packet: Numbers) -> Numbers:
        """The time by which this packet of a backlog has left, counting from 1."""
        rounds, place = np.divmod(packet - 1, self.group)
        return (
            self.latency + rounds * np.maximum(self.round, self.group * self.each) + (place + 1) * self.each
        )


class Crowd(NamedTuple):
    """Nodes that all have the same traffic. Each forgets its past within `backlog` events."""

    nodes: int = 1
    in_step: bool = False
    backlog: float = 1.0


class Outages(NamedTuple):
    """The link goes down for a `length`: at random times at a `rate`, or without one just once. In seconds.

    An attempt that has started goes on into an outage, for a mean time of at most `overlap`. The radio
    sleeps until it has `threshold` packets or one has waited `max_wait`, and then needs a `setup`. It may
    take the time `reconnect` to notice that the link is back.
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
    """Designs that share a run must agree on all that is not of the type `Numbers` or made of it."""

    # The traffic: a source for each node, or one for a whole `crowd`. The simulator itself adds `background`
    # packets a second.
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

    # For the proofs. `given_up` is the chance that a packet which has its turn is lost all the same. One that
    # has not started after `expiry` is dropped. `known` has what arithmetic shows of the model's own metrics.
    capacity: Numbers
    guarantees: tuple[Guarantee, ...] = ()
    given_up: Range = (0.0, 0.0)
    expiry: Numbers = math.inf
    known: Mapping[str, Range] = field(default_factory=dict)

    # The seconds in the unit of the model's `delay`.
    delay_unit: float = 1.0
    # A guess at the seconds of computing for a packet, where that is so much that runs have to be cut short.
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


def mean_attempts(success: Numbers, most: Numbers) -> Numbers:
    """For a packet that gets at most so many, each with this chance. `most` may be infinite."""
    with np.errstate(divide="ignore"):
        return np.where(np.equal(success, 1), 1.0, -np.expm1(most * np.log1p(-success)) / success)[()]
