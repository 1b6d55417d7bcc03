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
    """Packets per second. People who write a time here mean regular traffic."""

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

    def admits(self, values: Any) -> Any:
        return super().admits(values) & ((values == 0) | (values >= 1e-15))


def declare(each: Callable[[Number], Kind] | None = None, rate: float | None = None) -> tuple[Parameter, ...]:
    """`each` makes a number one per node, where a `period` of 0 means none. `rate` is the default one."""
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
"""With these, the traffic, `payload` and the metrics are about readings, and all else about packets."""


def is_one_burst(values: Values) -> bool:
    """A burst that nothing repeats comes once, to an idle node."""
    repeats = any(np.any(values.get(name)) for name in ("period", "arrival_rate", "arrival_prob"))
    return values["burst"] is not None and not repeats and values.get("trace") is None


def faults(values: Values, *, required: bool = True) -> Iterator[tuple[Any, str]]:
    """Traffic that contradicts itself or, where some is `required`, that is missing."""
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
    """A setting of the traffic that has no effect. A model may lack any of them."""
    if values.get("pack_wait") is not None and values.get("pack") == 1:
        return "`pack_wait` has no effect without `pack`"
    single = values.get("burst") is None and values.get("batch") == (1,)
    if single and np.any(values.get("burst_spacing")):
        return "`burst_spacing` has no effect without `burst` or `batch`"
    return None


def is_poisson(values: Values, *, bursts: bool = False) -> bool:
    """Whether the traffic has no memory: single packets or, with `bursts`, several at the same instant."""
    if values.get("trace") is not None or np.any(values["period"]):
        return False
    if is_one_burst(values) or values.get("pack", 1) > 1:
        return False
    single = len(values["batch"]) == 1 and (values["burst"] is None or np.max(values["burst"]) == 1)
    return bool(single or (bursts and not np.any(values["burst_spacing"])))


def trace_rate(times: np.ndarray) -> float:
    """Packets per second, from nanoseconds."""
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
