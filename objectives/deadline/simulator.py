"""A chain of overwrite buffers, packet by packet. Forwarded packets keep their real timing."""

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.simulation.observations import Mean, Observations
from objectives.simulation.packets import Tally
from objectives.simulation.timeline import Timeline


def observe(values: Values, line: Timeline, tally: Tally) -> Observations:
    hops, service = values["hops"], values["service"].distribution
    own, deadline = [packets.times for packets in line.packets], float(line.ticks(values["deadline"]))
    services = line.ticks(service.sample(line.random(), line.packet_count))

    def totals(threshold: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """For each batch, the packets delivered and the ticks for which the last node sends."""
        times, born, done, used = _chain(own, services, deadline, deadline - np.broadcast_to(threshold, hops))
        delivered = np.diff(line.bounds(np.sort(born[done >= 0], kind="stable")))
        return line.batches(delivered), line.sums(used, line.bounds(times))

    offered = line.batches(np.sum([np.diff(line.bounds(times)) for times in own], axis=0))
    delivered, sending = np.stack([totals(each) for each in line.ticks(values["threshold"])], axis=1)
    means = {"busy": Mean(sending / line.per_second, line.seconds)}
    if "pdr_gain" in tally.wanted:
        without = totals(0.0)[0]
        means["pdr_gain"] = Mean(delivered - without, without, 0.0)
    return Observations(offered=offered, delivered=delivered, seconds=line.seconds, means=means)


def _chain(
    own: list[np.ndarray], services: np.ndarray, deadline: float, longest_wait: np.ndarray
) -> tuple[np.ndarray, ...]:
    """For each packet at the last node: its arrival, its birth, and the two results of `_hop`.

    A packet's number chooses its service time, so that all thresholds have common random numbers. Each hop
    uses the same draws, shifted by a further golden section of their length.
    """
    times = born = own[0]
    numbers, generated = np.empty(0, dtype=np.int64), len(times)
    done, used = _hop(times, services[:generated], deadline, float(longest_wait[0]))
    for hop in range(1, len(own)):
        passed = np.flatnonzero(done >= 0)
        fresh = generated + np.arange(len(own[hop]))
        generated += len(fresh)
        times = np.concatenate([done[passed], own[hop]])
        order = np.argsort(times, kind="stable")
        numbers = np.concatenate([numbers[passed] if hop > 1 else passed, fresh])[order]
        times, born = times[order], np.concatenate([born[passed], own[hop]])[order]
        drawn = services[(numbers + int(0.6180339887 * hop * len(services))) % len(services)]
        done, used = _hop(times, drawn, deadline, float(longest_wait[hop]))
    return times, born, done, used


@kernel
def _hop(
    times: np.ndarray, services: np.ndarray, deadline: float, longest_wait: float
) -> tuple[np.ndarray, np.ndarray]:
    """When each packet is delivered, or -1 if it is lost or late, and its air time.

    A packet that would have to wait for longer than `longest_wait` is dropped.
    """
    done, used = np.full(len(times), -1.0), np.zeros(len(times))
    free = -np.inf
    for packet in range(len(times)):
        wait = max(free - times[packet], 0.0)
        overwritten = packet + 1 < len(times) and times[packet + 1] < free
        if not overwritten and wait <= longest_wait:
            free = max(free, times[packet]) + services[packet]
            used[packet] = services[packet]
            if wait + services[packet] <= deadline:
                done[packet] = free
    return done, used
