"""The packets of many like nodes on one timeline, with no work for each node.

Poisson traffic is one stream, dealt out at random. Regular traffic and traces have phases, and two nodes
whose phases are close meet again and again. So that run is cut into steps. In each, every node plays its
traffic from a new, random point, and counting starts after a margin in which the queues forget the cut.
"""

import math
from dataclasses import replace

import numpy as np

from objectives.simulation import timeline as single
from objectives.simulation.contract import Effort
from objectives.simulation.facts import Crowd
from objectives.simulation.plan import WARM_UP_SHARE, check_size, ticks_per_second
from objectives.simulation.rules import BATCHES, MOST_PACKETS, TURNOVERS
from objectives.simulation.timeline import Timeline, kept
from objectives.traffic.source import Packets, Source, ticks

_STEP_MARGINS = 4  # tuned: the shortest step, in margins
_STEP_PACKETS = 64  # machine: a window costs about as much as a few packets
_FEWEST_STEPS = 16  # standard: each is a batch, and Schmeiser advises 10 to 30
_PART_EVENTS = 2**15  # machine: drawn at once, so that the work stays in the processor's cache
_TRACE_LAPS = 8  # a full run misses a given packet of a trace once in exp(6) runs
_MOST_FOR_TRACE = 2**23  # machine: packets


def timeline(source: Source, crowd: Crowd, effort: Effort, random: bool, background: float) -> Timeline:
    """`source` is one node's traffic. The rest is as in `plan`."""
    if crowd.nodes == 1 or source.phase_range is None:
        return _dealt_out(source, crowd.nodes, effort, random, background)
    # A power of two, so that most designs of a search have the same margin, and so share their packets.
    margin = source.pack * 2 ** math.ceil(math.log2(max(crowd.backlog, 2) + (source.pack > 1)))
    return _in_steps(source, crowd.nodes, crowd.in_step, margin, effort)


@kept
def _dealt_out(source: Source, nodes: int, effort: Effort, random: bool, background: float) -> Timeline:
    merged = replace(source, poisson_rate=nodes * source.poisson_rate)
    line = single.timeline((merged,), effort, random=random, background=background)
    packets = line.packets[0]
    senders = line.random(1).integers(nodes, size=len(packets.times), dtype=np.int16)
    return replace(line, senders=senders if packets.numbers is None else senders[packets.numbers])


def _wanted(source: Source, effort: Effort) -> int:
    """The packets of a run."""
    recorded = len(source.replay.recording) * (1 if effort.screens else _TRACE_LAPS) if source.replay else 0
    return max(effort.length, TURNOVERS * effort.memory, min(recorded, _MOST_FOR_TRACE))


@kept
def _in_steps(source: Source, nodes: int, in_step: bool, margin: int, effort: Effort) -> Timeline:
    """The `margin` is in a node's mean gaps between events."""
    gap = 1 / math.fsum(source.event_rates)
    per_gap, wanted = nodes * source.mean_size, min(_wanted(source, effort), MOST_PACKETS // 2)
    margin += math.ceil(source.burst_length / gap)
    gaps = max(_STEP_MARGINS * margin, math.ceil(_STEP_PACKETS / per_gap))
    # Nodes whose periods are in step have no phases to average, so few steps do, and waste few margins.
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
    events = steps * (gaps - margin) * nodes
    line = Timeline(
        packets=(),
        edges=edges,
        batch=batch,
        per_second=per_second,
        effort=effort,
        length=packets,
        events=events,
    )

    times, senders, counts = _events(source, line, starts, gaps * unit, nodes, in_step)
    if one_phase:
        chances = steps * (gaps - margin)
    else:
        # Kish's effective sample size, as some draws bring more packets than others. It takes two to collide.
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
    """Their times in order, their nodes, and how many regular ones each draw of a phase gave."""
    rng, jitter = line.random(1), float(line.ticks(source.jitter))
    # A period is a trace of one event.
    if source.replay:
        lap = source.replay.duration_ticks(line.per_second)
        once = source.replay.between(0.0, lap, line.per_second)
    else:
        lap, once = float(line.ticks(source.period)), np.zeros(1)

    def before(times: np.ndarray) -> np.ndarray:
        laps, rest = np.divmod(times, lap)
        return laps.astype(np.int64) * len(once) + np.searchsorted(once, rest)

    phases = np.floor(lap * rng.random(len(starts) * (1 if in_step else nodes)))
    phases = np.repeat(phases, nodes) if in_step else phases
    first = before(phases - jitter)
    counts = before(phases + step) - first
    per_step = counts.reshape(len(starts), nodes)

    def of_steps(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own, earlier = per_step[steps].ravel(), steps[0] * nodes
        draws = np.repeat(np.arange(len(own)), own)
        offsets = first[earlier : earlier + len(own)] + own - np.cumsum(own)
        laps, places = np.divmod(np.arange(len(draws)) + offsets[draws], len(once))
        draws += earlier
        times = laps * lap + once[places] - phases[draws]
        if jitter:
            times += np.floor(jitter * rng.random(len(times)))
            within = (times >= 0) & (times < step)
            times, draws = times[within], draws[within]
        return _in_order(times + starts[draws // nodes], (draws % nodes).astype(np.int16))

    parts = np.array_split(np.arange(len(starts)), min(1 + counts.sum() // _PART_EVENTS, len(starts)))
    times, senders = map(np.concatenate, zip(*map(of_steps, parts)))
    if source.poisson_rate:
        end = line.edges[-1]
        count = rng.poisson(nodes * source.poisson_rate / source.mean_size * end / line.per_second)
        times = np.append(times, np.floor(end * rng.random(count)))
        times, senders = _in_order(
            times, np.append(senders, rng.integers(nodes, size=count).astype(np.int16))
        )
        counts = counts + count / len(counts)
    return times, senders, counts


def _in_order(times: np.ndarray, senders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(times, kind="stable")
    return times[order], senders[order]
