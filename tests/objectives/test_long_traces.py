"""A long trace is replayed twice, and its errors come from the differences within each of its parts."""

import numpy as np
import pytest

from objectives.simulation import rules
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import ratios
from objectives.simulation.facts import Conditions
from objectives.simulation.timeline import timeline
from objectives.traffic.recording import Recording, Replay
from objectives.traffic.source import Packets, Source
from tests.support.models import replay

PACKETS = rules.LONG_TRACE


def line_of(passes):
    """Synthetic traffic whose rate falls tenfold."""
    gaps = np.random.default_rng(0).exponential(np.geomspace(1e6, 1e7, PACKETS))
    recording = Recording(np.cumsum(gaps).astype(np.int64) - int(gaps[0]))
    return timeline(Conditions((Source(replay=Replay(recording)),)), Effort(passes * PACKETS))


@pytest.mark.parametrize(("asked", "passes"), [(1, 2), (2, 2), (8, 8)])
def test_every_packet_counts_equally_often(asked, passes):
    line = line_of(asked)
    assert line.batches(np.diff(line.bounds(line.packets[0].times))).sum() == pytest.approx(passes * PACKETS)


def test_the_error_measures_the_randomness_of_the_node_and_not_changes_in_traffic():
    """A packet counts its gap, which no replay changes, and a normal number of known variance."""
    line, rng = line_of(1), np.random.default_rng(1)
    times = line.packets[0].times
    bounds, gaps = line.bounds(times), np.diff(times, append=times[-1])
    offered, traffic = line.batches(np.diff(bounds)), 100 * gaps / gaps.mean()
    found = [ratios(line.sums(traffic + rng.normal(size=len(times)), bounds), offered) for _ in range(20)]
    assert np.mean([each.error for each in found]) == pytest.approx((2 * PACKETS) ** -0.5, rel=0.2)


@pytest.mark.parametrize(
    "packets",
    [
        Packets(np.array([0.0, 0, 1, 2, 2, 2]), tied=True),
        Packets(np.arange(6.0), np.array([0, 0, 1, 2, 2, 2])),
    ],
)
def test_a_burst_is_counted_once_at_its_first_packet(packets):
    assert packets.event_starts.tolist() == [0, 2, 3]
    assert packets.starts_of(np.array([1, 4, 5])).tolist() == [0, 3]


def test_outages_on_a_long_trace_lose_what_arrives_during_them():
    """They take 1% of the time, and each lasts for a hundred times as many packets as the buffer holds."""
    times = np.arange(PACKETS) * 100
    service = {"dist": "uniform", "low": 0.001, "high": 0.002}
    found = replay("wakeup", times, service=service, threshold=1, capacity=1, outage=10, outage_rate=1e-3)
    assert found["loss"] == pytest.approx(0.01, rel=0.05)
    assert found["delay_p99"] == pytest.approx(0.002, rel=0.05)
