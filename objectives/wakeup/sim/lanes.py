"""The quick simulator, for a radio that sends every accepted packet once: threshold, `max_wait`, `linger`.

Such a radio needs no queue, only Lindley's recursion. Between packets a design is three numbers:

    wait    the time until its timer wakes it, which is 0 once it is awake
    work    the time from waking, or from now if it is awake, until its buffer is empty
    held    the packets accepted since its buffer was last empty

The buffer is full while `work` exceeds the service times of the latest `capacity` - 1 packets. The step from
one packet to the next has no branch, so the processor takes several designs in each instruction. Every design
has a lane of its own, and its arithmetic is the same whatever runs beside it.
"""

import numpy as np

from objectives.maths.compiled import kernel
from objectives.simulation.packets import LOST
from objectives.wakeup.sim import kernel_types as columns
from objectives.wakeup.sim.kernel_types import Settings, Workload

LANES = 64  # one bit of an integer stands for each
_VECTOR = 8  # lanes are run in multiples of this

# One flat array, with these rows at fixed offsets: only so can the compiler see that no two overlap.
_STRIDE = LANES + _VECTOR  # at a power of two, the processor would mistake one row for another
_ROWS = range(0, 18 * _STRIDE, _STRIDE)
_THRESHOLD, _CAPACITY, _MAX_WAIT, _LINGER, _BEHIND = _ROWS[:5]
_WAIT, _WORK, _HELD, _FIRST, _TOOK = _ROWS[5:10]
_SUMS = _ASLEEP, _SENDING, _LINGERING, _WAKEUPS, _DELIVERED, _WAITED = tuple(_ROWS[10:16])
_WINDOW, _BEGUN = _ROWS[16:]  # the window that a lane is in, and its first packet
_COLUMNS = (
    columns.ASLEEP,
    columns.SENDING,
    columns.LINGERING,
    columns.WAKEUPS,
    columns.DELIVERED,
    columns.WAITED,
)

# The powers of two up to 2**63 all leave different remainders by this prime, which so tell them apart.
_PRIME = 67
_LANE_OF_BIT = np.bincount([2**lane % _PRIME for lane in range(LANES)], range(LANES), _PRIME).astype(np.int64)


def run(workload: Workload, settings: Settings, delays: np.ndarray) -> np.ndarray:
    """Totals by design, window and column, for up to `LANES` designs.

    `delays` has a row per design to fill with each packet's delay, or no rows.
    """
    designs, fixed = len(settings.capacity), len(workload.services) == 1
    state = _aligned_zeros(_ROWS.stop)
    state[_THRESHOLD : _THRESHOLD + designs] = settings.threshold
    state[_CAPACITY : _CAPACITY + designs] = settings.capacity
    state[_MAX_WAIT : _MAX_WAIT + designs] = settings.max_wait
    state[_LINGER : _LINGER + designs] = settings.linger
    state[_WORK : _WORK + designs] = -settings.linger  # it starts asleep
    state[_BEHIND : _BEHIND + designs] = (settings.capacity - 1) * workload.services[0]
    ring = None if fixed else np.zeros((designs + 1, 1 << int(settings.capacity.max() - 1).bit_length()))
    totals = np.zeros((designs, len(workload.earliest), len(columns.TOTALS)))
    gathering = np.empty(delays.shape, dtype=bool)
    arrays = (state, ring, totals, delays, gathering)
    if workload.whole and not len(delays) and _is_plain(workload, settings):
        places = (0, 1, 2, 3) if fixed else (0,)
        _plain_windows(workload, 0, np.isfinite(settings.max_wait).any(), places, *arrays)
    else:
        _steps(workload, len(workload.earliest), 0, 0, *arrays)
    for lane in range(len(delays)):
        _add_sleep(workload.times, gathering[lane], settings.max_wait[lane], delays[lane])
    if fixed:
        totals[..., columns.SENDING] = workload.services[0] * totals[..., columns.DELIVERED]
    totals[..., columns.SETTING_UP] = workload.setup * totals[..., columns.WAKEUPS]
    totals[..., columns.NO_ROOM] = totals[..., columns.OFFERED] - totals[..., columns.DELIVERED]
    return totals


def _is_plain(workload: Workload, settings: Settings) -> bool:
    """Whether the radio never lingers, and its times are whole ticks, so that their sums are exact."""
    if settings.linger.any():
        return False
    service, timers = workload.services.max(), settings.max_wait[np.isfinite(settings.max_wait)]
    times = np.append(timers, [service, workload.setup, workload.setup + settings.capacity.max() * service])
    return bool(workload.services.min() > 0 and np.all(times % 1 == 0) and times.max() < 2**51)


def _aligned_zeros(size: int) -> np.ndarray:
    """Starting on a cache line. A vector that straddles two takes twice as long to load."""
    spare = np.zeros(size + _VECTOR)
    start = -spare.ctypes.data // spare.itemsize % _VECTOR
    return spare[start : start + size]


@kernel
def _steps(
    workload: Workload,
    windows: int,
    packet: int,
    window: int,
    state: np.ndarray,
    ring: np.ndarray | None,
    totals: np.ndarray,
    delays: np.ndarray,
    gathering: np.ndarray,
) -> int:
    """From a packet and its window, until so many `windows` have ended. Returns the next packet.

    `ring` is None if the service time is fixed. The compiler then leaves out the code for it.
    """
    times, services, setup = workload.times, workload.services, workload.setup
    earliest, latest = workload.earliest, workload.latest
    designs = unfinished = len(totals)
    lanes = _lanes_for(designs)
    while window < windows:
        gap = times[packet] - (times[packet - 1] if packet else 0.0) if packet < len(times) else 0.0
        if packet >= earliest[window]:
            for lane in range(designs):
                empty = state[_WAIT + lane] + state[_WORK + lane] <= gap
                if state[_WINDOW + lane] == window and (empty or packet >= latest[window]):
                    for column in range(len(_SUMS)):
                        totals[lane, window, _COLUMNS[column]] = state[_SUMS[column] + lane]
                        state[_SUMS[column] + lane] = 0.0
                    # The next step adds the wait for a timer that ends in this gap, but it belongs here.
                    to_come = state[_HELD + lane] * state[_WAIT + lane] if empty else 0.0
                    totals[lane, window, columns.WAITED] += to_come
                    state[_WAITED + lane] = -to_come
                    totals[lane, window, columns.OFFERED] = packet - state[_BEGUN + lane]
                    state[_WINDOW + lane], state[_BEGUN + lane] = window + 1, packet
                    unfinished -= 1
            if not unfinished:
                window, unfinished = window + 1, designs
                continue

        service, crowded = services[0 if ring is None else packet], 0
        for lane in range(lanes):
            wait, work, held = state[_WAIT + lane], state[_WORK + lane], state[_HELD + lane]
            max_wait, linger = state[_MAX_WAIT + lane], state[_LINGER + lane]
            capacity, behind = state[_CAPACITY + lane], state[_BEHIND + lane]
            # The time since the last packet.
            slept = wait if wait < gap else gap
            waited = held * slept
            wait, work = wait - slept, work - (gap - slept)
            idle = -work if work < 0 else 0.0
            lingered = idle if idle < linger else linger
            empty = (wait <= 0) & (work <= 0)
            cold = empty & (idle >= linger)
            work = setup if cold else work + idle
            wait = max_wait if cold else wait
            held = 0.0 if empty else held
            # This packet.
            full = (held >= capacity) & (work > behind)
            accepted, sending = (0.0, 0.0) if full else (1.0, service)
            work, held = work + sending, held + accepted
            state[_WAIT + lane] = 0.0 if held >= state[_THRESHOLD + lane] else wait
            state[_WORK + lane], state[_HELD + lane] = work, held
            state[_TOOK + lane] = LOST if full else work
            crowded |= ((held >= capacity) & (not full)) << lane
            state[_ASLEEP + lane] += slept + (idle - lingered)
            state[_SENDING + lane] += sending
            state[_LINGERING + lane] += lingered
            state[_WAKEUPS + lane] += 1.0 if cold else 0.0
            state[_DELIVERED + lane] += accepted
            state[_WAITED + lane] += waited + accepted * work
        if ring is not None:
            _update_behind(services, packet, crowded, state, ring)
        for lane in range(len(delays)):
            delays[lane, packet], gathering[lane, packet] = state[_TOOK + lane], state[_WAIT + lane] > 0
        packet += 1
    return packet


@kernel
def _update_behind(
    services: np.ndarray, packet: int, crowded: int, state: np.ndarray, ring: np.ndarray
) -> None:
    """Bring up to date the service times of the latest `capacity` - 1 packets, where they matter.

    `crowded` has a bit for each lane that accepted this packet, and has now `held` its capacity or more. None
    is lost before that, so the first `capacity` packets follow each other from `_FIRST`. The later ones have
    their service times in the lane's row of the `ring`. Its last row has the running sum over all packets.
    """
    designs, wrap = len(ring) - 1, ring.shape[1] - 1
    offered = ring[designs, packet & wrap] = ring[designs, (packet - 1) & wrap] + services[packet]
    if designs < LANES:
        crowded &= (1 << designs) - 1
    while crowded:
        lane = _LANE_OF_BIT[np.uint64(crowded & -crowded) % np.uint64(_PRIME)]
        crowded &= crowded - 1
        held, capacity = int(state[_HELD + lane]), int(state[_CAPACITY + lane])
        if held == capacity:
            state[_FIRST + lane] = first = packet + 1 - capacity
            state[_BEHIND + lane] = offered - ring[designs, first & wrap]
        else:
            ring[lane, (held - 1) & wrap] = services[packet]
            place, first = held - capacity, int(state[_FIRST + lane])
            oldest = services[first + place] if place < capacity else ring[lane, place & wrap]
            state[_BEHIND + lane] += services[packet] - oldest


@kernel
def _plain_windows(
    workload: Workload,
    packet: int,
    timed: bool,
    places: tuple[int, ...],
    state: np.ndarray,
    ring: np.ndarray | None,
    totals: np.ndarray,
    delays: np.ndarray,
    gathering: np.ndarray,
) -> None:
    """Plain steps within each window, and the general ones over its end. `timed` if any lane has a timer.

    The first `packet` is an argument because numba would compile `_steps` once more for a literal 0.
    """
    for window, end in enumerate(workload.earliest):
        if 0 < packet < end:
            packet = _plain_steps(workload, packet, end, timed, places, len(totals), state, ring)
        packet = _steps(workload, window + 1, packet, window, state, ring, totals, delays, gathering)


@kernel
def _plain_steps(
    workload: Workload,
    start: int,
    end: int,
    timed: bool,
    places: tuple[int, ...],
    designs: int,
    state: np.ndarray,
    ring: np.ndarray | None,
) -> int:
    """`_steps` for a plain radio, to the same bits, from a packet to near the `end`. Returns the next packet.

    It takes a packet for each of the `places` at a time, so that a lane's numbers stay in registers between
    them. With a `ring` that must be one. The time asleep is not added up: it is the time that has passed,
    less the work done.
    """
    times, services, setup = workload.times, workload.services, workload.setup
    lanes, stop = _lanes_for(designs), end - (end - start) % len(places)
    fixed = services[0] if ring is None else 0.0
    for lane in range(lanes):
        state[_ASLEEP + lane] += times[stop - 1] - times[start - 1] + _work_done(state, lane, fixed, setup)
    for first in range(start, stop, len(places)):
        last, service, crowded = first + len(places) - 1, services[0 if ring is None else first], 0
        gaps = _gaps(times, first, last)
        for lane in range(lanes):
            wait, work, held = state[_WAIT + lane], state[_WORK + lane], state[_HELD + lane]
            threshold, max_wait = state[_THRESHOLD + lane], state[_MAX_WAIT + lane]
            capacity, behind = state[_CAPACITY + lane], state[_BEHIND + lane]
            wakeups = state[_WAKEUPS + lane]
            delivered, waited = state[_DELIVERED + lane], state[_WAITED + lane]
            for place in range(len(places)):
                gap = gaps[place]
                if timed:
                    slept = _either(wait < gap, wait, gap)
                    wait, work, gathered = wait - slept, work - (gap - slept), held * slept
                else:
                    awake = held >= threshold
                    work, gathered = _either(awake, work - gap, work), _either(awake, 0.0, held * gap)
                empty = work <= 0
                full = (held >= capacity) & (work > behind)
                wakeups = _either(empty, wakeups + 1, wakeups)
                work = _either(empty, setup + service, _either(full, work, work + service))
                held = _either(empty, 1.0, _either(full, held, held + 1))
                if timed:
                    wait = _either(held >= threshold, 0.0, _either(empty, max_wait, wait))
                delivered = _either(full, delivered, delivered + 1)
                waited += _either(full, gathered, gathered + work)
                if ring is not None:
                    state[_SENDING + lane] += _either(full, 0.0, service)
                    crowded |= ((held >= capacity) & (not full)) << lane
            if timed:
                state[_WAIT + lane] = wait
            state[_WORK + lane], state[_HELD + lane] = work, held
            state[_WAKEUPS + lane] = wakeups
            state[_DELIVERED + lane], state[_WAITED + lane] = delivered, waited
        if ring is not None:
            _update_behind(services, first, crowded, state, ring)
    for lane in range(lanes):
        state[_ASLEEP + lane] -= _work_done(state, lane, fixed, setup)
        if not timed:
            state[_WAIT + lane] = _either(state[_HELD + lane] >= state[_THRESHOLD + lane], 0.0, np.inf)
    return stop


@kernel
def _gaps(times: np.ndarray, first: int, last: int) -> tuple[float, float, float, float]:
    """Before the packets from `first` to `last`, of which there are up to four."""
    second, third = min(first + 1, last), min(first + 2, last)
    one, two, three, four = times[first], times[second], times[third], times[last]
    return one - times[first - 1], two - one, three - two, four - three


@kernel
def _lanes_for(designs: int) -> int:
    """Whole vectors. The bound lets the compiler see that a row of the state does not reach the next."""
    return min((designs + _VECTOR - 1) // _VECTOR * _VECTOR, LANES)


@kernel
def _work_done(state: np.ndarray, lane: int, fixed: float, setup: float) -> float:
    """Up to a constant. Plain steps add up the time spent sending only where no service time is `fixed`."""
    sending = state[_SENDING + lane] + fixed * state[_DELIVERED + lane]
    return setup * state[_WAKEUPS + lane] + sending - state[_WORK + lane]


@kernel
def _either(condition: bool, then: float, otherwise: float) -> float:
    """Written in place, the compiler would merge these choices into branches, and undo that badly."""
    return then if condition else otherwise


@kernel
def _add_sleep(times: np.ndarray, gathering: np.ndarray, max_wait: float, delays: np.ndarray) -> None:
    """A packet that left the radio `gathering` has its delay from the wake-up only. Add the time before."""
    first = -1
    for packet in range(len(times)):
        if first >= 0 and (not gathering[packet] or times[packet] - times[first] >= max_wait):
            slept = min(times[packet] - times[first], max_wait)
            for held in range(first, packet):
                delays[held] += slept - (times[held] - times[first])
            first = -1
        if first < 0 and gathering[packet]:
            first = packet
