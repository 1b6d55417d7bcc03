"""What looks unintended in one design."""

import numpy as np

from objectives.declaration.designs import single
from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.simulation.contract import Effort
from objectives.simulation.runs import facts_of, run, timeline_of
from objectives.traffic.parameters import is_one_burst
from objectives.wakeup import MODEL, policy

_MANY = 0.1  # a convention: of the wake-ups that have something to send
_HARDLY_EVER = 1e-4  # a convention: wake-ups for each packet
_PACKETS = 2**14


def caution(values: Values) -> str | None:
    return _full_buffer_wakes(values) or _never_sleeps(values) or _without_effect(values)


def _full_buffer_wakes(values: Values) -> str | None:
    """A timer with no threshold often stands for a radio that cannot send between its ticks."""
    if values["threshold"] is not None or not values["wake_when_full"]:
        return None
    from objectives.wakeup.sim.simulator import share_at_threshold

    design = single(MODEL, policy.without_outages(values)).arguments(np.arange(1))
    assert MODEL.simulator is not None
    try:
        effort = Effort(_PACKETS, memory=values["capacity"], screens=True)
        share = share_at_threshold(design, timeline_of(facts_of(MODEL.simulator, design), effort))
    except ParameterError:  # the analysis may cover a design that is too large to simulate
        return None
    if share < _MANY:
        return None
    return (
        "a full buffer, and not the timer, causes many of the wake-ups that send something. A radio that "
        "talks only at fixed times would lose packets instead: use the model `ble` or `poll`, or set "
        "`wake_when_full = false`. If yours does wake when it is full, set `threshold`"
    )


def _never_sleeps(values: Values) -> str | None:
    """Whatever wakes the radio does nothing while each packet comes before `linger` has run out."""
    if not values["linger"] or is_one_burst(values):
        return None
    design = single(MODEL, policy.without_outages(values)).arguments(np.arange(1))
    assert MODEL.simulator is not None
    try:
        effort = Effort(_PACKETS, memory=values["capacity"], screens=True)
        rates = run(MODEL.simulator, design, ("wakeup_rate", "throughput"), effort).metrics
    except ParameterError:
        return None
    if rates["wakeup_rate"].value[0] > _HARDLY_EVER * rates["throughput"].value[0]:
        return None
    wakers = [f"`{name}`" for name in ("threshold", "max_wait", "wake_period") if values[name] is not None]
    return (
        f"{' and '.join(wakers)} {'have' if wakers[1:] else 'has'} no effect, since `linger` never lets the "
        "radio sleep; to hold readings back for a batch, set `pack`"
    )


def _without_effect(values: Values) -> str | None:
    if values["idle_power"] is not None and values["linger"] is None:
        return "`idle_power` has no effect without `linger`; for a radio that never sleeps, set `sleep_power`"
    if (
        values["expiry"] is not None
        and values["max_wait"] is not None
        and values["expiry"] < values["max_wait"]
    ):
        return "`expiry` is shorter than `max_wait`, so packets expire before that timer wakes the radio"
    if values["restart_timer"] and values["wake_period"] is None:
        return "`restart_timer` has no effect without `wake_period`"
    if values["reconnect_period"] is not None and values["outage"] is None:
        return "`reconnect_period` has no effect without `outage`"
    if values["threshold"] is not None and not values["wake_when_full"]:
        return "`wake_when_full` has no effect beside `threshold`, which a full buffer always reaches"
    return None
