"""The two simulation kernels against a plain program that steps through every tick."""

import math
from collections import Counter
from itertools import groupby

import numpy as np
import pytest

from objectives import evaluate
from objectives.declaration.designs import Designs
from objectives.simulation.contract import Effort
from objectives.simulation.judging import judge
from objectives.simulation.packets import LOST
from objectives.wakeup.sim import events, kernel_types, lanes
from tests.support.models import close, replay, simulated, values_of

NEVER = math.inf


class Radio:
    """Whole ticks. A packet is a dict of its `time` and its `sends`, the lengths of the attempts it needs."""

    def __init__(self, setup, wake_period, settings, outages=()):
        vars(self).update(settings, setup=setup, wake_period=wake_period)
        self.starts, self.ends = {start for start, _ in outages}, {end for _, end in outages}
        self.down, self.offline, self.lost_at, self.retry_due, self.timer_from = False, False, 0, False, 0
        self.queue, self.state, self.left, self.silent = [], "asleep", 0, 0
        self.spent, self.owed, self.ticked, self.woken = Counter(), False, False, None

    def step(self, now, arriving):
        self.follow_link(now)
        on_tick = now > self.timer_from and (now - self.timer_from) % self.wake_period == 0
        on_retry = self.offline and now > self.lost_at and (now - self.lost_at) % self.reconnect_period == 0
        self.retry_due |= on_retry and self.state == "asleep"
        self.act(now)
        if on_tick and self.state == "asleep" and self.woken != now:
            self.ticked = True
            self.act(now)
        self.expire(now)
        for packet in arriving:
            unstarted = [each for each in self.queue if "tried" not in each]
            if self.overwrite and len(self.queue) == self.capacity and unstarted:
                self.queue = [each for each in self.queue if each is not unstarted[0]]
            if len(self.queue) < self.capacity:
                self.queue.append(packet)
                if self.state == "lingering":
                    self.carry_on()
            self.act(now)
            self.expire(now)
        self.spent[self.state] += 1
        self.left, self.silent = self.left - 1, self.silent - 1

    def follow_link(self, now):
        if now in self.ends:
            self.down, self.offline = False, self.reconnect_period < NEVER
        if now in self.starts:
            self.lost_at = self.lost_at if self.offline else now
            self.down = self.offline = True
            self.state = "asleep" if self.state == "lingering" else self.state

    def expire(self, now):
        self.queue = [each for each in self.queue if "tried" in each or now - each["time"] < self.expiry]
        self.owed &= bool(self.queue)

    def act(self, now):
        while True:
            if self.state == "asleep":
                overdue = any(now - each["time"] >= self.max_wait for each in self.queue)
                wanted = self.ticked or self.owed or overdue or len(self.queue) >= self.threshold
                if self.silent > 0 or not (self.retry_due if self.offline else wanted):
                    return
                self.state, self.left, self.woken = "setup", self.setup, now
                self.ticked = self.owed = self.retry_due = False
                self.timer_from = now if self.restart_timer else 0
                self.spent["wakeups"] += 1
            elif self.left > 0:
                return
            elif self.state == "lingering":
                self.state = "asleep"
            else:
                if self.state == "sending":
                    packet = self.queue[0]
                    if packet["tried"] == len(packet["sends"]):
                        self.queue.pop(0)["delay"] = now - packet["time"]
                    elif packet["tried"] == self.most_attempts:
                        self.queue.pop(0)
                self.offline = self.down
                self.carry_on()

    def carry_on(self):
        if self.down:
            self.state, self.owed = "asleep", bool(self.queue)
        elif not self.queue:
            self.state, self.left = "lingering", self.linger
        elif self.silent > 0:
            self.state, self.owed = "asleep", True
        else:
            packet = self.queue[0]
            packet["tried"] = packet.get("tried", 0) + 1
            self.state, self.left = "sending", packet["sends"][packet["tried"] - 1]
            self.silent = self.left * (1 + self.silence)


def drawn(seed, general):
    """A small node, and traffic with many ties. A last, late packet closes the window that is compared."""
    rng = np.random.default_rng(seed)

    def maybe(low, high, unset):
        return int(rng.integers(low, high)) if rng.random() < 0.5 else unset

    capacity = int(rng.integers(1, 7))
    settings = {
        "threshold": int(rng.integers(1, capacity + 1)),
        "max_wait": maybe(0, 25, NEVER),
        "linger": maybe(0, 15, 0),
        "expiry": maybe(0, 30, NEVER) if general else NEVER,
        "silence": maybe(0, 4, 0) if general else 0,
        "most_attempts": maybe(1, 4, NEVER) if general else NEVER,
        "capacity": capacity,
        "reconnect_period": maybe(1, 20, NEVER) if general else NEVER,
        "overwrite": general and rng.random() < 0.4,
        "restart_timer": general and rng.random() < 0.4,
    }
    if general and rng.random() < 0.2:
        settings["threshold"] = NEVER
    times = np.cumsum(rng.choice([0, 0, 1, 2, 3, 5, 8, 20, 90], 40)) + 20
    services = rng.integers(1, 6, 41 if rng.random() < 0.5 else 1)
    attempts = rng.integers(1, 4, 41) if general and rng.random() < 0.5 else np.ones(41, dtype=np.int64)
    wake_period = maybe(1, 30, NEVER) if general else NEVER
    return settings, np.append(times, times[-1] + 400), services, attempts, maybe(0, 6, 0), wake_period


def by_ticks(settings, times, services, attempts, setup, wake_period, outages=()):
    radio = Radio(setup, wake_period, settings, outages)
    packets = [
        {"time": time, "sends": [first] + [2] * (count - 1)}
        for time, first, count in zip(times.tolist(), np.resize(services, len(times)), attempts)
    ]
    arriving = {time: list(group) for time, group in groupby(packets, lambda packet: packet["time"])}
    for now in range(times[-1]):
        radio.step(now, arriving.get(now, ()))
    return radio, [packet.get("delay", LOST) for packet in packets[:-1]]


def kernel_inputs(settings, times, services, setup):
    edges = np.array([len(times) - 1, len(times)])
    packets = kernel_types.Workload(times.astype(float), services.astype(float), edges, edges, float(setup))
    return packets, kernel_types.Settings(
        **{name: np.array([float(value)]) for name, value in settings.items()}
    )


def test_the_event_driven_kernel():
    for seed in range(400):
        settings, times, services, attempts, setup, wake_period = case = drawn(seed, general=True)
        radio, expected = by_ticks(*case)
        packets, design = kernel_inputs(settings, times, services, setup)
        delays, link = (
            np.empty((1, len(times))),
            kernel_types.Link(attempts, np.array([2.0]), *np.empty((3, 0))),
        )
        totals = events.run(packets, link, float(wake_period), design, delays[0])[0][0]
        stuck = [each["time"] for each in radio.queue]
        known = [place for place, time in enumerate(times[:-1]) if not stuck or time < stuck[0]]
        assert delays[0, known].tolist() == [expected[place] for place in known], seed
        spent = [radio.spent[state] for state in ("asleep", "setup", "sending", "lingering")]
        assert totals[:4].tolist() == spent, seed
        assert totals[kernel_types.WAKEUPS] - radio.spent["wakeups"] in (
            (0, 1) if wake_period < NEVER else (0,)
        ), seed


def test_the_event_driven_kernel_with_outages():
    for seed in range(400):
        settings, times, services, attempts, setup, wake_period = case = drawn(seed, general=True)
        changes = np.cumsum(np.random.default_rng(seed).choice([1, 2, 5, 17, 60, 150], 40))
        outages = [pair for pair in changes.reshape(-1, 2).tolist() if pair[1] < times[-2]]
        radio, expected = by_ticks(*case, outages)
        starts, ends = np.array([*outages, [times[-1]] * 2], dtype=float).T.copy()  # the last ends the count
        link = kernel_types.Link(attempts, np.array([2.0]), starts, ends, 0 * starts)
        packets, design = kernel_inputs(settings, times, services, setup)
        never, delays = np.full(len(starts) + 1, len(times)), np.empty(len(times))
        packets = packets._replace(earliest=never, latest=never)
        totals = events.run(packets, link, float(wake_period), design, delays)[0][:-1].sum(axis=0)
        spent = [radio.spent[state] for state in ("asleep", "setup", "sending", "lingering", "wakeups")]
        assert totals[:5].tolist() == spent, seed
        delivered = [delay for delay in expected if delay != LOST]
        assert [delays[place] for place, delay in enumerate(expected) if delay != LOST] == delivered, seed
        counts = totals[[kernel_types.OFFERED, kernel_types.DELIVERED, kernel_types.WAITED]].tolist()
        assert counts == [len(expected) - len(radio.queue), len(delivered), sum(delivered)], seed


def test_the_quick_kernel():
    for seed in range(300):
        settings, times, services, _, setup, _ = case = drawn(seed, general=False)
        radio, expected = by_ticks(*case)
        if radio.queue:
            continue
        packets, design = kernel_inputs(settings, times, services, setup)
        delays = np.empty((1, len(times)))
        totals = lanes.run(packets, design, delays)[0]
        assert delays[0, :-1].tolist() == expected, seed
        delivered = [delay for delay in expected if delay != LOST]
        found = totals[
            0, [kernel_types.WAKEUPS, kernel_types.SENDING, kernel_types.DELIVERED, kernel_types.WAITED]
        ].tolist()
        assert found == [radio.spent["wakeups"], radio.spent["sending"], len(delivered), sum(delivered)], seed
        # It counts the time before a packet with that packet, and one spell of lingering before the start.
        assert totals[:, kernel_types.LINGERING].sum() == radio.spent["lingering"] + settings["linger"], seed
        assert totals[:, kernel_types.ASLEEP].sum() == radio.spent["asleep"], seed


SERVICES = [0.3, {"dist": "exponential", "mean": 0.3}]


@pytest.mark.parametrize("service", SERVICES, ids=["fixed", "random"])
@pytest.mark.parametrize("more", [{}, {"linger": 0.7}, {"expiry": 6, "link_success": 0.8}], ids=str)
def test_a_design_is_the_same_alone_and_among_others(service, more):
    """Whatever its lane, even if a smaller buffer stands in for it, and whichever metrics are wanted."""
    given = {"period": 2, "jitter": 1, "arrival_rate": 0.5, "batch": [0.6, 0.4], "deadline": 4, **more}
    model, values = values_of("wakeup", **given, service=service, setup_time=0.2, threshold=1, capacity=1)
    grid = np.array([(n, k, wait) for n in (1, 2, 5) for k in range(5, 40, 2) for wait in (1, 8)])
    columns = dict(zip(("threshold", "capacity", "max_wait"), grid.T))
    designs, effort = Designs(model, len(grid), values, columns), Effort(2000, memory=64)
    names = model.metrics_with(given)
    every, means = judge(designs, names, effort), judge(designs, ["power", "loss"], effort)
    assert all((every.metrics[name] == found).all() for name, found in means.metrics.items())
    for row in range(0, len(grid), 7):
        alone = judge(designs[np.array([row])], names, effort)
        for name in names:
            assert (alone.metrics[name][0], alone.errors[name][0]) == (
                every.metrics[name][row],
                every.errors[name][row],
            )


@pytest.mark.parametrize("service", SERVICES, ids=["fixed", "random"])
@pytest.mark.parametrize("kernel", [{}, {"expiry": 1e6}], ids=["quick", "general"])
@pytest.mark.parametrize(
    "timers", [{"max_wait": 2}, {"linger": 1.5}, {"max_wait": 3, "linger": 1, "burst": 3}], ids=str
)
def test_simulation_agrees_with_the_analysis(service, kernel, timers):
    given = {"arrival_rate": 1.5, "service": service, "setup_time": 0.6, "threshold": 4, "capacity": 6}
    given |= {"idle_power": 0.01, "packet_energy": 0.002, **timers}
    found = simulated("wakeup", 200_000, **given, **kernel)
    for name, exact in evaluate("wakeup", **given).items():
        assert abs(found[name].value - exact) < 4.5 * found[name].error < 0.15 * exact, name


def test_the_delay_of_mm1_is_exponential():
    given = {"arrival_rate": 1, "service": {"dist": "exponential", "mean": 0.5}, "threshold": 1}
    found = simulated("wakeup", 400_000, **given, capacity=64, deadline=2)
    for name, exact in {"delay_p99": math.log(100), "on_time": 1 - math.exp(-2)}.items():
        assert abs(found[name].value - exact) < 4.5 * found[name].error < 0.1 * exact


def test_retries_each_take_a_service_time():
    given = {"period": 100, "service": 1, "threshold": 1, "capacity": 4, "link_success": 0.3}
    given |= {"active_power": 100, "sleep_power": 0, "wake_energy": 0}
    limited, endless = evaluate("wakeup", **given, max_retries=7), evaluate("wakeup", **given)
    assert limited["loss"] == close(0.7**8, 0.02) and limited["power"] == close((1 - 0.7**8) / 0.3, 0.005)
    assert endless["loss"] == 0 and endless["delay"] == close(1 / 0.3, 0.005)


def test_expiry_in_mm1_against_barrers_formula():
    """Barrer's queue with impatient customers: the loss is (1 - r) r e^(-x) / (1 - r^2 e^(-x))."""
    load, expiry = 1.3, 4
    decay = math.exp(-(1 - load) * expiry)
    given = {"arrival_rate": load, "service": {"dist": "exponential", "mean": 1}, "expiry": expiry}
    loss = simulated("wakeup", 300_000, **given, threshold=1, capacity=64)["loss"]
    assert abs(loss.value - (1 - load) * load * decay / (1 - load**2 * decay)) < 4.5 * loss.error < 0.01


@pytest.mark.parametrize("traffic", [{"arrival_rate": 1 / 600}, {"period": 600}], ids=str)
def test_a_timer_alone_wakes_for_nothing_and_meets_packets_at_every_phase(traffic):
    found = evaluate("wakeup", **traffic, service=0.001, setup_time=0.1, wake_period=10, capacity=8)
    assert found["wakeup_rate"] == close(0.1, 1e-4)
    assert found["delay"] == close(5.001, 0.005)


def test_a_duty_limit_caps_the_throughput():
    found = evaluate("wakeup", arrival_rate=1, service=0.5, threshold=1, capacity=4, duty_limit=0.01)
    assert found["throughput"] == close(0.02, 1e-3) and found["wakeup_rate"] == close(0.02, 1e-3)


def test_a_radio_that_never_wakes_loses_everything():
    found = evaluate("wakeup", period=10, service=1, threshold=5, capacity=5, expiry=15)
    assert (found["loss"], found["delay"], found["wakeup_rate"]) == (1, math.inf, 0)


def test_packets_of_a_trace_that_share_a_timestamp_are_one_event():
    times = [1000 * second for second in range(40) for _ in range(5 if second % 4 == 0 else 2)]
    found = replay("wakeup", times, service=0.01, threshold=1, capacity=4)
    assert (found["burst_loss"], found["loss"]) == (close(1 / 4), close(1 / 11))


def test_extreme_overload_keeps_the_radio_on():
    found = evaluate("wakeup", period=1e-6, service=1000, threshold=1, capacity=4, active_power=2)
    assert (found["loss"], found["power"]) == (1, 2)


@pytest.mark.parametrize("timers", [[NEVER], [3, 25, NEVER]], ids=str)
@pytest.mark.parametrize(
    "service", [3, 30, 10 / 3, None], ids=["light", "overload", "no whole tick", "random"]
)
def test_the_fast_path_gives_the_same_bits(timers, service):
    times = np.cumsum(np.random.default_rng(0).choice([0.0, 1, 2, 40], 20_001))
    earliest, latest = np.array([101, 103, 9000, 20_001]), np.array([103, 151, 9050, 20_001])
    services = np.array([service] if service else np.random.default_rng(1).integers(1, 20, len(times)), float)
    packets = kernel_types.Workload(times, services, earliest, latest, 2.0)
    grid = [(n, k, wait) for n in (1, 2, 5, 7) for k in (5, 6, 9, 60) for wait in timers]
    threshold, capacity, max_wait = np.array([x for x in grid if x[0] <= x[1] or x[2] < NEVER], float).T
    never, none = np.full(len(capacity), NEVER), np.zeros(len(capacity))
    settings = kernel_types.Settings(
        threshold, max_wait, none, never, none, never, capacity, never, none, none
    )
    plain = lanes.run(packets._replace(whole=True), settings, np.empty((0, len(times))))
    general = lanes.run(packets, settings, np.empty((0, len(times))))
    with_delays = lanes.run(packets._replace(whole=True), settings, np.empty((len(capacity), len(times))))
    assert (plain == with_delays).all()
    assert (plain == general).all() and plain[..., kernel_types.NO_ROOM].any()


def test_lingering_saves_a_set_up_only_if_it_outlasts_the_silence():
    """A send of 1 s brings a silence of 1 s, and then a set-up of 2 s."""
    node = {"period": 3, "service": 1, "duty_limit": 0.5, "setup_time": 2, "threshold": 1, "capacity": 8}
    for linger, load in [(None, 4 / 3), (1e-3, 4 / 3), (2.5, 2 / 3)]:
        model, values = values_of("wakeup", **node, linger=linger)
        assert model.load(values) == close(load)
    assert evaluate("wakeup", **node, linger=1e-3)["loss"] == close(1 / 4, 1e-3)
