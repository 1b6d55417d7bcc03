"""The steps of the quick kernel, from each packet to the next.

Its radio needs no queue, only Lindley's recursion. Between packets a design is three numbers:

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

LANES = 64  # A set of lanes must fit into the bits of an integer.
_VECTOR = 8  # Lanes are run in multiples of this.

# The state is one flat array, with rows at fixed offsets, so that the compiler can see that none overlap.
# Rows that were a power of two apart would alias in the processor's cache.
_STRIDE = LANES + _VECTOR
_ROWS = range(0, 18 * _STRIDE, _STRIDE)
_THRESHOLD, _CAPACITY, _MAX_WAIT, _LINGER = _ROWS[:4]
_FULL_ABOVE = _ROWS[4]  # the `work` above which the buffer is full
_WAIT, _WORK, _HELD, _FIRST, _DELAY = _ROWS[5:10]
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

# Each power of two up to 2**63 leaves a different remainder by this prime, so a table finds a bit's lane.
_PRIME = 67
_LANE_OF_BIT = np.bincount([2**lane % _PRIME for lane in range(LANES)], range(LANES), _PRIME).astype(np.int64)


def initial_state(settings: Settings, service: float) -> np.ndarray:
    """The state of designs that are empty and asleep. `service` matters only if that time is fixed."""
    # The array starts on a cache line, because a vector that straddles two takes twice as long to load.
    spare, designs = np.zeros(_ROWS.stop + _VECTOR), len(settings.capacity)
    state = spare[-spare.ctypes.data // spare.itemsize % _VECTOR :][: _ROWS.stop]
    state[_THRESHOLD : _THRESHOLD + designs] = settings.threshold
    state[_CAPACITY : _CAPACITY + designs] = settings.capacity
    state[_MAX_WAIT : _MAX_WAIT + designs] = settings.max_wait
    state[_LINGER : _LINGER + designs] = settings.linger
    state[_WORK : _WORK + designs] = -settings.linger
    state[_FULL_ABOVE : _FULL_ABOVE + designs] = (settings.capacity - 1) * service
    return state


@kernel
def general_steps(
    workload: Workload,
    windows: int,
    packet: int,
    window: int,
    state: np.ndarray,
    ring: np.ndarray | None,
    totals: np.ndarray,
    delays: np.ndarray,
    asleep: np.ndarray,
) -> int:
    """Step from a `packet` and its `window` until `window` reaches `windows`. Returns the next packet.

    `ring` is None if the service time is fixed, and the compiler then leaves out the code for it. `delays`
    count from the wake-up for the packets after which the radio stayed `asleep`.
    """
    times, services, setup = workload.times, workload.services, workload.setup
    earliest, latest = workload.earliest, workload.latest
    designs = unfinished = len(totals)
    lanes = _lanes_for(designs)
    while window < windows:
        gap = times[packet] - (times[packet - 1] if packet else 0.0) if packet < len(times) else 0.0
        if packet >= earliest[window]:  # Each lane closes the window once its own buffer is empty.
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

        service, filled = services[0 if ring is None else packet], 0
        for lane in range(lanes):
            wait, work, held = state[_WAIT + lane], state[_WORK + lane], state[_HELD + lane]
            max_wait, linger = state[_MAX_WAIT + lane], state[_LINGER + lane]
            capacity, full_above = state[_CAPACITY + lane], state[_FULL_ABOVE + lane]
            # Let the time since the last packet pass. The radio is `cold` if it has gone to sleep empty.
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
            # Accept this packet, or lose it.
            full = (held >= capacity) & (work > full_above)
            accepted, sending = (0.0, 0.0) if full else (1.0, service)
            work, held = work + sending, held + accepted
            state[_WAIT + lane] = 0.0 if held >= state[_THRESHOLD + lane] else wait
            state[_WORK + lane], state[_HELD + lane] = work, held
            state[_DELAY + lane] = LOST if full else work
            filled |= ((held >= capacity) & (not full)) << lane
            state[_ASLEEP + lane] += slept + (idle - lingered)
            state[_SENDING + lane] += sending
            state[_LINGERING + lane] += lingered
            state[_WAKEUPS + lane] += 1.0 if cold else 0.0
            state[_DELIVERED + lane] += accepted
            state[_WAITED + lane] += waited + accepted * work
        if ring is not None:
            _update_full_above(services, packet, filled, state, ring)
        for lane in range(len(delays)):
            delays[lane, packet], asleep[lane, packet] = state[_DELAY + lane], state[_WAIT + lane] > 0
        packet += 1
    return packet


@kernel
def _update_full_above(
    services: np.ndarray, packet: int, filled: int, state: np.ndarray, ring: np.ndarray
) -> None:
    """Update the sum of the latest `capacity` - 1 accepted service times, in the lanes that may be full.

    `filled` has a bit for each lane that accepted this packet, and has now `held` its capacity or more. No
    packet is lost before that, so the first `capacity` ones are consecutive, from `_FIRST` on. Their sum
    comes from the last row of the `ring`, which has the running sum over all packets. The service times of
    later packets are kept in the lane's own row.
    """
    designs, wrap = len(ring) - 1, ring.shape[1] - 1
    offered = ring[designs, packet & wrap] = ring[designs, (packet - 1) & wrap] + services[packet]
    if designs < LANES:
        filled &= (1 << designs) - 1
    while filled:
        lane = _LANE_OF_BIT[np.uint64(filled & -filled) % np.uint64(_PRIME)]
        filled &= filled - 1
        held, capacity = int(state[_HELD + lane]), int(state[_CAPACITY + lane])
        if held == capacity:
            state[_FIRST + lane] = first = packet + 1 - capacity
            state[_FULL_ABOVE + lane] = offered - ring[designs, first & wrap]
        else:
            ring[lane, (held - 1) & wrap] = services[packet]
            place, first = held - capacity, int(state[_FIRST + lane])
            oldest = services[first + place] if place < capacity else ring[lane, place & wrap]
            state[_FULL_ABOVE + lane] += services[packet] - oldest


@kernel
def whole_tick_windows(
    workload: Workload,
    packet: int,
    timed: bool,
    places: tuple[int, ...],
    state: np.ndarray,
    ring: np.ndarray | None,
    totals: np.ndarray,
    delays: np.ndarray,
    asleep: np.ndarray,
) -> None:
    """Take the fast steps within each window, and the general ones across its end.

    `timed` says whether any lane has a timer. The first `packet` is always 0. It is an argument because
    numba would compile `general_steps` once more for a literal.
    """
    for window, end in enumerate(workload.earliest):
        if 0 < packet < end:
            packet = _whole_tick_steps(workload, packet, end, timed, places, len(totals), state, ring)
        packet = general_steps(workload, window + 1, packet, window, state, ring, totals, delays, asleep)


@kernel
def _whole_tick_steps(
    workload: Workload,
    start: int,
    end: int,
    timed: bool,
    places: tuple[int, ...],
    designs: int,
    state: np.ndarray,
    ring: np.ndarray | None,
) -> int:
    """The fast path, from packet `start` to near the `end`. Returns the next packet.

    It gives the same bits as `general_steps`. It takes as many packets at a time as there are `places`, so
    that a lane's numbers stay in registers between them. `places` is a tuple so that the compiler knows its
    length, which must be 1 with a `ring`. The time asleep is the time that has passed, less the time awake.
    """
    times, services, setup = workload.times, workload.services, workload.setup
    lanes, stop = _lanes_for(designs), end - (end - start) % len(places)
    fixed = services[0] if ring is None else 0.0
    for lane in range(lanes):
        state[_ASLEEP + lane] += times[stop - 1] - times[start - 1] + _time_awake(state, lane, fixed, setup)
    for first in range(start, stop, len(places)):
        last, service, filled = first + len(places) - 1, services[0 if ring is None else first], 0
        gaps = _gaps(times, first, last)
        for lane in range(lanes):
            wait, work, held = state[_WAIT + lane], state[_WORK + lane], state[_HELD + lane]
            threshold, max_wait = state[_THRESHOLD + lane], state[_MAX_WAIT + lane]
            capacity, full_above = state[_CAPACITY + lane], state[_FULL_ABOVE + lane]
            wakeups = state[_WAKEUPS + lane]
            delivered, waited = state[_DELIVERED + lane], state[_WAITED + lane]
            for place in range(len(places)):
                gap = gaps[place]
                if timed:
                    slept = _either(wait < gap, wait, gap)
                    wait, work, waited_asleep = wait - slept, work - (gap - slept), held * slept
                else:
                    awake = held >= threshold
                    work, waited_asleep = _either(awake, work - gap, work), _either(awake, 0.0, held * gap)
                empty = work <= 0
                full = (held >= capacity) & (work > full_above)
                wakeups = _either(empty, wakeups + 1, wakeups)
                work = _either(empty, setup + service, _either(full, work, work + service))
                held = _either(empty, 1.0, _either(full, held, held + 1))
                if timed:
                    wait = _either(held >= threshold, 0.0, _either(empty, max_wait, wait))
                delivered = _either(full, delivered, delivered + 1)
                waited += _either(full, waited_asleep, waited_asleep + work)
                if ring is not None:
                    state[_SENDING + lane] += _either(full, 0.0, service)
                    filled |= ((held >= capacity) & (not full)) << lane
            if timed:
                state[_WAIT + lane] = wait
            state[_WORK + lane], state[_HELD + lane] = work, held
            state[_WAKEUPS + lane] = wakeups
            state[_DELIVERED + lane], state[_WAITED + lane] = delivered, waited
        if ring is not None:
            _update_full_above(services, first, filled, state, ring)
    for lane in range(lanes):
        state[_ASLEEP + lane] -= _time_awake(state, lane, fixed, setup)
        if not timed:
            state[_WAIT + lane] = _either(state[_HELD + lane] >= state[_THRESHOLD + lane], 0.0, np.inf)
    return stop


@kernel
def _gaps(times: np.ndarray, first: int, last: int) -> tuple[float, float, float, float]:
    """The gap before each of the packets from `first` to `last`, of which there are up to four."""
    second, third = min(first + 1, last), min(first + 2, last)
    one, two, three, four = times[first], times[second], times[third], times[last]
    return one - times[first - 1], two - one, three - two, four - three


@kernel
def _lanes_for(designs: int) -> int:
    """Round up to whole vectors. The `min` shows the compiler that no row of the state overlaps the next."""
    return min((designs + _VECTOR - 1) // _VECTOR * _VECTOR, LANES)


@kernel
def _time_awake(state: np.ndarray, lane: int, fixed: float, setup: float) -> float:
    """A lane's time awake, up to a constant. With a `fixed` service, the fast path counts only packets."""
    sending = state[_SENDING + lane] + fixed * state[_DELIVERED + lane]
    return setup * state[_WAKEUPS + lane] + sending - state[_WORK + lane]


@kernel
def _either(condition: bool, then: float, otherwise: float) -> float:
    """Written inline, these choices would be merged into branches, which the compiler vectorises badly."""
    return then if condition else otherwise
