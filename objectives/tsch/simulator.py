"""A slotted node, packet by packet."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from objectives.declaration.common import energy_quotients
from objectives.declaration.model import Values
from objectives.simulation.contract import Effort, Run
from objectives.simulation.estimates import Estimates, ratios
from objectives.simulation.packets import LOST, by_packet
from objectives.simulation.runs import bounded, run_of
from objectives.simulation.timeline import timeline
from objectives.traffic.source import Packets, Source
from objectives.tsch import control, schedule
from objectives.tsch.serving import draw_attempts, serve


def run(values: Values, wanted: Collection[str], effort: Effort) -> Run:
    """The traffic is the node's own. Packets to forward are drawn from `rx_prob`."""
    slotframe, slot, setting = values["slotframe"], values["slot_duration"], control.setting(values)
    forwards = float(_rx_chances(values).sum()) / (slotframe * slot)
    random = setting.success < 1 or forwards > 0
    line = timeline((Source.of(values),), effort, cycle=slotframe * slot, random=random, background=forwards)
    edges, slots = line.slots(line.edges, slot), line.slots(line.packets[0].times, slot)
    forwarded = _forwarded(values, slotframe, int(edges[-1]), line.random(1))
    bursts = _bursts(line.packets[0], slots, forwarded) if "burst_loss" in wanted else None
    if len(forwarded):
        slots = np.sort(np.concatenate([slots, forwarded]), kind="stable")
    attempts, bounds = draw_attempts(setting.success, len(slots), line.random(0)), line.bounds(slots, edges)

    capacities, served, p99, burst_loss = np.unique(values["capacity"]), [], [], []
    for capacity in capacities.tolist():
        leaves, totals, refused = serve(slots, attempts, bounds, setting.link, capacity)
        served.append(totals)
        if bursts is not None:
            fates = np.where(leaves < 0, LOST, 0.0)
            burst_loss.append(by_packet(line, bursts, fates, bounds, ["burst_loss"])["burst_loss"])
        if "delay_p99" in wanted:
            slow = line.percentile(np.subtract(leaves, slots, out=leaves), bounds, 0.99)
            p99.append(replace(slow, value=slow.value * slot, error=slow.error * slot))
        if not refused:  # so every larger queue does the same
            break
    rows = np.minimum(np.searchsorted(capacities, values["capacity"]), len(served) - 1)
    totals = np.array(served)[rows]
    offered, passed, waited, sends = (
        line.batches(totals[name]) for name in ("offered", "passed", "waited", "sends")
    )
    span, idle = line.batches(np.diff(edges)), setting.idle
    hears = line.batches(np.diff(line.bounds(forwarded, edges))) + idle.hears * span
    listens = idle.listens * span - setting.listens_lost * sends
    pairs = {
        "loss": (offered - passed, offered),
        "acceptance": (passed, offered),
        "delay": (waited * slot, passed),
        "throughput": (passed, span * slot),
        **radio_quotients(values, sends + idle.sends * span, listens, hears, span),
    }
    metrics = {name: ratios(*pair, empty=np.inf) for name, pair in pairs.items()}
    metrics |= {"delay_p99": Estimates.of([p99[row] for row in rows])} if p99 else {}
    load = schedule.load(values)
    carried = 1 / max(load, 1)
    metrics = bounded(metrics, {"loss": (1 - carried, 1.0), "acceptance": (0.0, carried)})
    metrics["burst_loss"] = Estimates.of([burst_loss[row] for row in rows]) if burst_loss else metrics["loss"]
    return run_of(line, metrics, delay=metrics["delay"], load=load)


def radio_quotients(
    values: Values, sends: Any, listens: Any, hears: Any, span: Any
) -> dict[str, tuple[Any, Any]]:
    """A radio's metrics, each as a quotient of things counted over `span` slots."""
    time, asleep = span * values["slot_duration"], np.maximum(span - sends - listens, 0)
    slots = {"tx": sends, "rx": hears, "idle": listens - hears, "sleep": asleep}
    charge = sum(count * values[f"{kind}_charge"] for kind, count in slots.items())
    joules = charge * values["voltage"] + values["sleep_power"] * time
    return {"duty_cycle": (span - asleep, span), **energy_quotients(values, joules, time)}


def _bursts(own: Packets, slots: np.ndarray, forwarded: np.ndarray) -> Packets | None:
    """All packets by slot, with their events. A forwarded one is an event of its own. None without bursts."""
    if own.events is None:
        return None
    slots = np.concatenate([slots, forwarded])
    order = np.argsort(slots, kind="stable")
    first_of_event = np.concatenate([own.event_starts[own.events], np.arange(len(own.times), len(slots))])
    starts_event = first_of_event[order] == order
    numbers = np.empty(len(slots), dtype=np.int64)
    numbers[order] = np.cumsum(starts_event) - 1
    return Packets(slots[order], numbers[first_of_event[order]])


def _rx_chances(values: Values) -> np.ndarray:
    return np.broadcast_to(np.array(values["rx_prob"], dtype=float), len(values["rx_slots"]))


def _forwarded(values: Values, slotframe: int, span: int, rng: np.random.Generator) -> np.ndarray:
    """The slots before `span` in which a packet comes from a child."""
    frames, chances = -(-span // slotframe), _rx_chances(values)
    parts = [np.empty(0, dtype=np.int64)]
    for slot, chance in zip(values["rx_slots"], chances):
        if chance > 0:
            gaps = rng.geometric(chance, int(frames * chance + 10 * math.sqrt(frames * chance) + 20))
            hits = np.cumsum(np.minimum(gaps, frames + 1)) - 1
            parts.append(hits[hits < frames] * slotframe + slot)
    slots = np.sort(np.concatenate(parts), kind="stable")
    return slots[slots < span]
