"""A plain simulation of every LoRaWAN node on a gateway, frame by frame, with EU868's times."""

import heapq

import numba
import numpy as np

BUSY, RX2_OPENS = 2.230, 2.033


@numba.njit
def loss(events, nodes, rate, burst, air, ack, channels, transmissions, confirmed, link_success, capture):
    """Each node has so many Poisson `events` of `burst` uplinks, at `rate` uplinks a second, and no limits.

    Of two overlapping frames, either one survives the other with the chance `capture`, and otherwise neither.
    """
    np.random.seed(0)
    event_time = np.random.exponential(burst / rate, nodes)
    uplinks, frames, arrived = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), np.zeros(nodes, np.bool_)
    channel, intact = np.zeros(nodes, np.int64), np.zeros(nodes, np.bool_)
    on_air, agenda = [0][:0], [(event_time[node], node, True) for node in range(nodes)]
    heapq.heapify(agenda)
    sent = lost = 0
    while sent < events * nodes * burst:
        now, node, starts = heapq.heappop(agenda)
        if starts:
            channel[node], intact[node] = np.random.randint(channels), True
            for other in on_air:
                if channel[other] == channel[node]:
                    draw = np.random.random()
                    intact[node] &= draw < capture / 2
                    intact[other] &= capture / 2 <= draw < capture
            on_air.append(node)
            heapq.heappush(agenda, (now + air, node, False))
            continue
        on_air.remove(node)
        arrived[node] |= intact[node] and np.random.random() < link_success
        frames[node] += 1
        free = now + BUSY
        if confirmed:
            free = now + (1 + ack if arrived[node] else RX2_OPENS + np.random.uniform(1, 3))
        if frames[node] == transmissions or (confirmed and arrived[node]):
            sent, lost = sent + 1, lost + (not arrived[node])
            uplinks[node], frames[node], arrived[node] = uplinks[node] + 1, 0, False
            if uplinks[node] % burst == 0:
                event_time[node] += np.random.exponential(burst / rate)
            free = max(free, event_time[node])
        heapq.heappush(agenda, (free, node, True))
    return lost / sent
