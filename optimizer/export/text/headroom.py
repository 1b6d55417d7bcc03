"""How far a pick's traffic can change before a limit breaks. Figures are rounded down, to stay true."""

import math

from optimizer.review.findings import MOST_GROWTH, Pick
from optimizer.spec.study import Study

_LEAST_SHOWN = 1.0011  # A smaller factor on the traffic would be shown as a change of 0%.


def cell(study: Study, pick: Pick) -> str:
    """For a table, such as "-20% to +9.3%" or "x4.33"."""
    if pick.missed(study):
        return "none"
    ends = [f"-{_percent(1 - 1 / pick.room.slower)}"] if math.isfinite(pick.room.slower) else []
    if math.isinf(pick.headroom):
        ends.append(f"over x{MOST_GROWTH:.0f}")
    elif not math.isnan(pick.headroom):
        ends.append(f"x{_times(pick.headroom)}" if pick.headroom >= 2 else f"+{_percent(pick.headroom - 1)}")
    return " to ".join(ends) or "-"


def burst_cell(pick: Pick) -> str:
    """The packets that each burst can gain."""
    if math.isnan(pick.room.burst):
        return "-"
    return "ample" if math.isinf(pick.room.burst) else f"+{pick.room.burst:.0f}"


def sentences(pick: Pick) -> str:
    room, changes = pick.room, []
    if math.isinf(pick.headroom):
        changes.append(f"grow over {MOST_GROWTH:,.0f} times")
    elif pick.headroom >= 2:
        changes.append(f"grow {_times(pick.headroom)} times")
    elif pick.headroom >= _LEAST_SHOWN:
        changes.append(f"grow by {_percent(pick.headroom - 1)}")
    if _LEAST_SHOWN <= room.slower < math.inf:
        changes.append(f"fall by {_percent(1 - 1 / room.slower)}")
    said = [f"Traffic can {' or '.join(changes)}."] if changes else []
    breaks = "breaks a limit or leaves the model's range" if room.outside else "breaks a limit"
    if tight := [
        word for word, factor in (("more", room.faster), ("less", room.slower)) if factor < _LEAST_SHOWN
    ]:
        said.append(f"Even slightly {' or '.join(tight)} traffic {breaks}.")
    if room.burst == 0:
        said.append(f"One more packet in each burst {breaks}.")
    elif math.isfinite(room.burst):
        said.append(
            f"Each burst has room for {room.burst:.0f} more {'packets' if room.burst > 1 else 'packet'}."
        )
    return " ".join(said)


def _times(factor: float) -> str:
    return _rounded_down(factor, decimals=2 - math.floor(math.log10(factor)))


def _percent(share: float) -> str:
    return _rounded_down(100 * share, decimals=1 if share < 0.1 else 0) + "%"


def _rounded_down(value: float, decimals: int) -> str:
    """The small addition keeps a round number that is stored as 19.999999999 from losing its last digit."""
    return f"{math.floor(value * 10**decimals + 1e-6) / 10**decimals:g}"
