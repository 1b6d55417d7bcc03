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
from objectives.wakeup import kernel_types as columns
from objectives.wakeup.kernel_types import Settings, Workload

LANES = 64
_VECTOR = 8  # lanes are run in multiples of this

# One flat array, with these rows at fixed offsets: only so can the compiler see that no two overlap.
_STRIDE = LANES + _VECTOR  # at a power of two, the processor would mistake one row for another
_ROWS = range(0, 18 * _STRIDE, _STRIDE)
_THRESHOLD, _CAPACITY, _MAX_WAIT, _LINGER, _BEHIND = _ROWS[:5]
_WAIT, _WORK, _HELD, _SERVED, _TOOK = _ROWS[5:10]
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


def run(workload: Workload, settings: Settings, delays: np.ndarray, *, whole: bool = False) -> np.ndarray:
    """Totals by design, window and column, for up to `LANES` designs.

    `delays` has a row per design to fill with each packet's delay, or no rows. `whole` says that every
    packet arrives on a whole tick.
    """
    designs, fixed = len(settings.capacity), len(workload.services) == 1
    state = _aligned_zeros(_ROWS.stop)
    state[_THRESHOLD : _THRESHOLD + designs] = settings.threshold
    state[_CAPACITY : _CAPACITY + designs] = settings.capacity
    state[_MAX_WAIT : _MAX_WAIT + designs] = settings.max_wait
    state[_LINGER : _LINGER + designs] = settings.linger
    state[_WORK : _WORK + designs] = -settings.linger  # it starts asleep
    state[_BEHIND : _BEHIND + designs] = (settings.capacity - 1) * workload.services[0]
    ring = np.zeros(0 if fixed else LANES << int(settings.capacity.max() - 1).bit_length())
    totals = np.zeros((designs, len(workload.earliest), len(columns.TOTALS)))
    gathering = np.empty(delays.shape, dtype=bool)
    arrays = (state, ring, np.empty(2 * LANES, dtype=np.uint64), totals, delays, gathering)
    if whole and not len(delays) and _is_plain(workload, settings):
        _plain_windows(workload, 0, np.isfinite(settings.max_wait).any(), arrays)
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
    """Whether the radio never lingers, and its times are fixed whole ticks, so that their sums are exact."""
    if len(workload.services) > 1 or settings.linger.any():
        return False
    service, timers = workload.services[0], settings.max_wait[np.isfinite(settings.max_wait)]
    times = np.append(timers, [service, workload.setup, workload.setup + settings.capacity.max() * service])
    return bool(service > 0 and np.all(times % 1 == 0) and times.max() < 2**51)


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
    ring: np.ndarray,
    places: np.ndarray,
    totals: np.ndarray,
    delays: np.ndarray,
    gathering: np.ndarray,
) -> int:
    """From a packet and its window, until so many `windows` have ended. Returns the next packet.

    With random services, `ring` has each lane's time spent sending, up to each packet that it holds.
    """
    times, services, setup = workload.times, workload.services, workload.setup
    earliest, latest = workload.earliest, workload.latest
    designs = unfinished = len(totals)
    lanes, wrap = _lanes_for(designs), len(ring) // LANES - 1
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

        service = services[packet if len(ring) else 0]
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
            state[_SERVED + lane] += sending
            state[_ASLEEP + lane] += slept + (idle - lingered)
            state[_SENDING + lane] += sending
            state[_LINGERING + lane] += lingered
            state[_WAKEUPS + lane] += 1.0 if cold else 0.0
            state[_DELIVERED + lane] += accepted
            state[_WAITED + lane] += waited + accepted * work
        if len(ring):
            for lane in range(lanes):  # apart from the next loop, so that this much is vectorised
                held, capacity = state[_HELD + lane], state[_CAPACITY + lane]
                places[lane] = (int(held) & wrap) * LANES + lane
                places[LANES + lane] = (int(held + 1 - capacity) & wrap) * LANES + lane
            for lane in range(designs):
                served = ring[places[lane]] = state[_SERVED + lane]
                state[_BEHIND + lane] = served - ring[places[LANES + lane]]
        for lane in range(len(delays)):
            delays[lane, packet], gathering[lane, packet] = state[_TOOK + lane], state[_WAIT + lane] > 0
        packet += 1
    return packet


@kernel
def _plain_windows(workload: Workload, packet: int, timed: bool, arrays: tuple[np.ndarray, ...]) -> None:
    """Plain steps within each window, and the general ones over its end. `timed` if any lane has a timer.

    The first `packet` is an argument because numba would compile `_steps` once more for a literal 0.
    """
    times, services, setup, earliest = workload.times, workload.services, workload.setup, workload.earliest
    state, _, _, totals, _, _ = arrays
    for window in range(len(earliest)):
        if 0 < packet < earliest[window]:
            packet += _plain_steps(
                times[packet - 1 : earliest[window]], services[0], setup, timed, len(totals), state
            )
        packet = _steps(workload, window + 1, packet, window, *arrays)


@kernel
def _plain_steps(
    times: np.ndarray, service: float, setup: float, timed: bool, designs: int, state: np.ndarray
) -> int:
    """`_steps` for a plain radio, to the same bits, from the second time on. Returns the packets taken.

    It takes four at a time, so that a lane's numbers stay in registers between them. The time asleep is not
    added up: it is the time that has passed, less the work done.
    """
    lanes = _lanes_for(designs)
    packets = (len(times) - 1) // 4 * 4
    for lane in range(lanes):
        state[_ASLEEP + lane] += times[packets] - times[0] + _work_done(state, lane, service, setup)
    for first in range(0, packets, 4):
        at = times[first:]
        gaps = (at[1] - at[0], at[2] - at[1], at[3] - at[2], at[4] - at[3])
        for lane in range(lanes):
            wait, work, held = state[_WAIT + lane], state[_WORK + lane], state[_HELD + lane]
            threshold, max_wait = state[_THRESHOLD + lane], state[_MAX_WAIT + lane]
            capacity, behind = state[_CAPACITY + lane], state[_BEHIND + lane]
            wakeups = state[_WAKEUPS + lane]
            delivered, waited = state[_DELIVERED + lane], state[_WAITED + lane]
            for place in range(4):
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
            state[_WAIT + lane] = wait if timed else _either(held >= threshold, 0.0, np.inf)
            state[_WORK + lane], state[_HELD + lane] = work, held
            state[_WAKEUPS + lane] = wakeups
            state[_DELIVERED + lane], state[_WAITED + lane] = delivered, waited
    for lane in range(lanes):
        state[_ASLEEP + lane] -= _work_done(state, lane, service, setup)
    return packets


@kernel
def _lanes_for(designs: int) -> int:
    """Whole vectors. The bound lets the compiler see that a row of the state does not reach the next."""
    return min((designs + _VECTOR - 1) // _VECTOR * _VECTOR, LANES)


@kernel
def _work_done(state: np.ndarray, lane: int, service: float, setup: float) -> float:
    return setup * state[_WAKEUPS + lane] + service * state[_DELIVERED + lane] - state[_WORK + lane]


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
