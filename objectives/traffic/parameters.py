"""The parameters that describe traffic, the same in every model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from objectives.declaration.common import TIME
from objectives.declaration.kinds import PERIOD, Kind, Number, ParameterError, Period, Probabilities, ReadUnit
from objectives.declaration.model import Parameter, Values

NAMES = ("arrival_rate", "period", "jitter", "burst", "burst_spacing", "batch")
_LARGEST_BURST = 1024


@dataclass(frozen=True)
class PoissonRate(Number):
    """Packets per second. A user who writes a time here means regular traffic, and is pointed to `period`."""

    unit: str = "1/s"
    high: float = 1e12

    def parse(self, raw: Any, read: ReadUnit = None) -> Any:
        try:
            return super().parse(raw, read)
        except ParameterError as error:
            if not isinstance(raw, str) or not _is_interval(raw, read):
                raise
            raise ParameterError(
                f"{error}. A rate means packets at random times; for one every so often, set `period` instead"
            ) from None

    def admits(self, values: float | np.ndarray) -> Any:
        return super().admits(values) & ((values == 0) | (values >= 1e-15))


def declare(each: Callable[[Number], Kind] | None = None, rate: float | None = None) -> tuple[Parameter, ...]:
    """The traffic parameters. `rate` is the default of `arrival_rate`.

    A model of several nodes gives `each`, which turns the kind of a number into that of one number per node.
    A node without regular traffic then has a `period` of 0.
    """
    kind = each or (lambda number: number)
    burst = Number(low=1, high=_LARGEST_BURST, integer=True)
    return (
        Parameter(
            "arrival_rate", kind(PoissonRate()), "packets at random (Poisson) times, such as alarms", rate
        ),
        Parameter(
            "period",
            each(Period("s", high=PERIOD.high)) if each else PERIOD,
            "time between regular events",
            None,
        ),
        Parameter("jitter", kind(TIME), "a regular event comes up to this long after its tick", 0),
        Parameter("burst", kind(burst), "packets in each event, regular or random; unset: 1", None),
        Parameter("burst_spacing", kind(TIME), "time between the packets of an event", 0),
        Parameter("batch", Probabilities(_LARGEST_BURST), "chances of 1, 2, ... packets in an event", [1]),
    )


PACKING = (
    Parameter(
        "pack",
        Number(low=1, high=_LARGEST_BURST, integer=True),
        "readings that make one packet",
        1,
        "setting",
    ),
    Parameter(
        "pack_wait", TIME, "a part-filled packet leaves when a reading has waited this long", None, "setting"
    ),
)
"""With these, the traffic, `payload` and the metrics count readings. All other parameters count packets."""


def is_one_burst(values: Values) -> bool:
    """Whether `burst` is set with no period, rate or trace. It then comes just once, to an idle node."""
    repeats = any(np.any(values.get(name)) for name in ("period", "arrival_rate", "arrival_prob"))
    return values["burst"] is not None and not repeats and values.get("trace") is None


def faults(values: Values, *, required: bool = True) -> Iterator[tuple[Any, str]]:
    """The checks that the traffic does not contradict itself and, if it is `required`, that there is some."""
    if values.get("trace") is not None:
        return
    period, jitter = values["period"], values["jitter"]
    if required and period is None and not is_one_burst(values):
        rate = values["arrival_rate"]
        reason = "`arrival_rate` is missing, so there is no traffic; set it, or `period`, or a `trace`"
        yield rate is None or np.equal(rate, 0), reason
    if period is None:
        yield bool(np.any(jitter)), "`jitter` moves regular events, so it needs `period`"
    else:
        above = np.greater(jitter, period) & np.greater(period, 0)
        yield bool(above.any()), "`jitter` is above `period`; it can be at most that"
    both = values["burst"] is not None and len(values["batch"]) > 1
    yield both, "`burst` and `batch` both say how many packets an event has; keep one"


def caution(values: Values) -> str | None:
    """A warning about a traffic parameter that has no effect. The model need not have all of them."""
    if values.get("pack_wait") is not None and values.get("pack") == 1:
        return "`pack_wait` has no effect without `pack`"
    single = values.get("burst") is None and values.get("batch") == (1,)
    if single and np.any(values.get("burst_spacing")):
        return "`burst_spacing` has no effect without `burst` or `batch`"
    return None


def is_poisson(values: Values, *, bursts: bool = False) -> bool:
    """Whether packets come singly at Poisson times. With `bursts`, several may come at the same instant."""
    if values.get("trace") is not None or np.any(values["period"]):
        return False
    if is_one_burst(values) or values.get("pack", 1) > 1:
        return False
    single = len(values["batch"]) == 1 and (values["burst"] is None or np.max(values["burst"]) == 1)
    return bool(single or (bursts and not np.any(values["burst_spacing"])))


def trace_rate(times: np.ndarray) -> float:
    """The packets per second of a trace, whose times are nanoseconds from 0."""
    return float((len(times) - 1) * 1e9 / times[-1])


def fit_rate(values: Values, times: np.ndarray) -> dict[str, Any]:
    return {"arrival_rate": trace_rate(times)}


def _is_interval(text: str, read: ReadUnit) -> bool:
    if text.strip().lower().startswith(("every", "each", "once")):
        return True
    try:
        return read is not None and read(text, "s") > 0 and not text.strip()[-1].isdigit()
    except ValueError:
        return False
