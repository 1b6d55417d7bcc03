"""The packets of many identical nodes on one timeline, made without a loop over the nodes.

Poisson traffic is one stream, whose packets go to random nodes. Regular traffic and traces have phases, and
two nodes whose phases are close collide again and again. So such a run is cut into steps. In each, every node
plays its traffic from a new, random point, and counting starts after a margin in which the queues settle.
"""

import math
from dataclasses import replace

import numpy as np

from objectives.simulation.contract import Effort
from objectives.simulation.facts import Conditions, Crowd
from objectives.simulation.plan import check_size, ticks_per_second
from objectives.simulation.rules import BATCHES, BUFFER_FILLS, MOST_PACKETS, WARM_UP_SHARE
from objectives.simulation.timeline import Timeline, cached, timeline
from objectives.traffic.source import Packets, Source, ticks

_STEP_MARGINS = 4  # A step is at least this many times as long as its margin. Tuned.
_STEP_PACKETS = 64  # It also has at least this many packets, because its windows cost as much as a few.
_FEWEST_STEPS = 16  # Each step is then a batch, and Schmeiser advises 10 to 30 of those.
_EVENTS_AT_ONCE = 2**15  # Drawing no more at once keeps the work in the processor's cache.
_TRACE_PASSES = 8  # A full run then misses a given packet of a trace once in exp(6) runs.
_MOST_FOR_TRACE = 2**23  # the most packets to which those passes lengthen a run


def crowd_timeline(given: Conditions, crowd: Crowd, effort: Effort) -> Timeline:
    """The traffic of a whole crowd. The source in `given` is that of one node."""
    source = given.sources[0]
    if crowd.nodes == 1 or source.phase_range is None:
        return _one_stream(given, crowd.nodes, effort)
    # A power of two, so that most designs of a search have the same margin, and so share their packets.
    margin = source.pack * 2 ** math.ceil(math.log2(max(crowd.backlog, 2) + (source.pack > 1)))
    return _in_steps(source, crowd.nodes, crowd.in_step, margin, effort)


@cached
def _one_stream(given: Conditions, nodes: int, effort: Effort) -> Timeline:
    merged = replace(given.sources[0], poisson_rate=nodes * given.sources[0].poisson_rate)
    line = timeline(replace(given, sources=(merged,)), effort)
    packets = line.packets[0]
    senders = line.random(1).integers(nodes, size=len(packets.times), dtype=np.int16)
    return replace(line, senders=senders if packets.numbers is None else senders[packets.numbers])


def _wanted_packets(source: Source, effort: Effort) -> int:
    recorded = len(source.replay.recording) * (1 if effort.screens else _TRACE_PASSES) if source.replay else 0
    wanted = max(effort.length, BUFFER_FILLS * effort.memory, min(recorded, _MOST_FOR_TRACE))
    return min(wanted, MOST_PACKETS // 2)


@cached
def _in_steps(source: Source, nodes: int, in_step: bool, margin: int, effort: Effort) -> Timeline:
    """A step lasts `gaps` times a node's mean gap between events. The `margin` is in that unit too."""
    gap = 1 / math.fsum(source.event_rates)
    per_gap, wanted = nodes * source.mean_size, _wanted_packets(source, effort)
    margin += math.ceil(source.burst_length / gap)
    gaps = max(_STEP_MARGINS * margin, math.ceil(_STEP_PACKETS / per_gap))
    # Regular nodes that are in step have no phases to average. Few, long steps then waste less on margins.
    one_phase = in_step and not source.replay
    if one_phase:
        gaps = max(gaps, math.ceil(wanted / per_gap / BATCHES))
    steps = max(math.ceil(wanted / per_gap / gaps), _FEWEST_STEPS)
    warm_up = int(max(WARM_UP_SHARE * steps, 2 * effort.memory / per_gap / gaps))
    packets = steps * gaps * per_gap
    check_size(packets, "use fewer nodes, shorter bursts or a smaller capacity")
    # A last step is not counted, so that the packets before it meet as many others as any do.
    starts = np.arange(warm_up + steps + 1, dtype=float)
    per_second = ticks_per_second(len(starts) * gaps * gap)
    unit = math.ceil(ticks(gap, per_second))
    starts *= gaps * unit
    edges = np.append(np.column_stack([starts, starts + margin * unit]), starts[-1] + gaps * unit)
    batch = np.full(len(edges) - 1, -1)
    batch[2 * warm_up + 1 : -2 : 2] = np.arange(steps) * min(steps, BATCHES) // steps
    line = Timeline(
        packets=(),
        edges=edges,
        batch=batch,
        per_second=per_second,
        effort=effort,
        length=packets,
        events=steps * (gaps - margin) * nodes,
    )

    times, senders, counts = _events(source, line, starts, gaps * unit, nodes, in_step)
    if one_phase:
        chances = steps * (gaps - margin)
    else:
        # This is Kish's effective sample size, because some phases bring more packets than others.
        # A collision takes two nodes, so each pair of them is one chance.
        chances = steps * counts.mean() ** 2 / np.mean(counts**2) * (1 if in_step else nodes / 2)
    drawn = source.bursts(times, per_second, line.random(2))
    if drawn.numbers is not None:
        senders = senders[drawn.numbers]
    elif source.replay and source.replay.recording.has_bursts:
        drawn = Packets(times, np.append(0, np.cumsum((np.diff(times) > 0) | (np.diff(senders) != 0))))
    return replace(line, packets=(drawn,), senders=senders, phases=chances)


def _events(
    source: Source, line: Timeline, starts: np.ndarray, step: float, nodes: int, in_step: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The events' times in order, their nodes, and the number of events for each step and node."""
    rng, jitter = line.random(1), float(line.ticks(source.jitter))
    # Regular traffic is handled as a trace of one event, whose duration is the period.
    if source.replay:
        duration = source.replay.duration_ticks(line.per_second)
        one_pass = source.replay.between(0.0, duration, line.per_second)
    else:
        duration, one_pass = float(line.ticks(source.period or 0.0)), np.zeros(1)

    def events_before(times: np.ndarray) -> np.ndarray:
        passes, rest = np.divmod(times, duration)
        return passes.astype(np.int64) * len(one_pass) + np.searchsorted(one_pass, rest)

    # Draw number `step * nodes + node` plays `counts` events of the endless trace, from event `first` on.
    phases = np.floor(duration * rng.random(len(starts) * (1 if in_step else nodes)))
    phases = np.repeat(phases, nodes) if in_step else phases
    first = events_before(phases - jitter)
    counts = events_before(phases + step) - first
    per_step = counts.reshape(len(starts), nodes)

    def of_steps(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own, earlier = per_step[steps].ravel(), steps[0] * nodes
        draws = np.repeat(np.arange(len(own)), own)
        offsets = first[earlier : earlier + len(own)] + own - np.cumsum(own)
        passes, places = np.divmod(np.arange(len(draws)) + offsets[draws], len(one_pass))
        draws += earlier
        times = passes * duration + one_pass[places] - phases[draws]
        if jitter:
            times += np.floor(jitter * rng.random(len(times)))
            within = (times >= 0) & (times < step)
            times, draws = times[within], draws[within]
        return _in_order(times + starts[draws // nodes], (draws % nodes).astype(np.int16))

    parts = np.array_split(np.arange(len(starts)), min(1 + counts.sum() // _EVENTS_AT_ONCE, len(starts)))
    times, senders = map(np.concatenate, zip(*map(of_steps, parts)))
    if source.poisson_rate:
        end = line.edges[-1]
        count = rng.poisson(nodes * source.poisson_rate / source.mean_size * end / line.per_second)
        times = np.append(times, np.floor(end * rng.random(count)))
        senders = np.append(senders, rng.integers(nodes, size=count).astype(np.int16))
        times, senders = _in_order(times, senders)
        counts = counts + count / len(counts)
    return times, senders, counts


def _in_order(times: np.ndarray, senders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(times, kind="stable")
    return times[order], senders[order]
