"""From a design to its nodes' packets, through the channel, to what the run counted."""

from objectives.declaration.model import Values
from objectives.radios.csma import timing
from objectives.radios.csma.channel import FRAMES, NO_ACCESS, NO_RETRIES, NO_ROOM, RADIO_TIME, Mac, contend
from objectives.radios.csma.timing import SECONDS
from objectives.radios.observing import Sent
from objectives.simulation.timeline import Timeline


def simulate(values: Values, line: Timeline) -> Sent:
    assert line.senders is not None
    times, seed = line.packets[0].times, int(line.random(0).integers(2**63))
    delays, totals = contend(_mac(values), times, line.senders, line.bounds(times), line.per_second, seed)

    sending = totals[:, FRAMES] * (timing.frame(values) * SECONDS)
    radio_time = totals[:, RADIO_TIME] * SECONDS
    lost_to = {
        "queue_loss": totals[:, NO_ROOM],
        "access_failures": totals[:, NO_ACCESS],
        "retry_failures": totals[:, NO_RETRIES],
    }
    per_packet = {"attempts": totals[:, FRAMES], "radio_time": radio_time}
    energy = {
        "sending": values["active_power"] * sending,
        "listening": values["receive_power"] * (radio_time - sending),
    }
    return Sent(delays, energy, per_packet, values["nodes"], lost_to)


def _mac(values: Values) -> Mac:
    return Mac(
        nodes=values["nodes"],
        capacity=values["capacity"],
        frame=timing.frame(values),
        pause=timing.pause(values),
        min_exponent=values["min_backoff_exponent"],
        max_exponent=values["max_backoff_exponent"],
        max_backoffs=values["max_backoffs"],
        max_retries=values["max_retries"],
        link_success=float(values["link_success"]),
        capture=float(values["capture"]),
    )
