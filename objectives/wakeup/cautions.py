"""What looks unintended in one design."""

from contextlib import suppress

from objectives.declaration.designs import as_arrays
from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.simulation.contract import Effort
from objectives.simulation.runs import timeline_of
from objectives.traffic.parameters import is_one_burst
from objectives.wakeup import MODEL, SIMULATOR, policy

_MANY = 0.1  # the share of the wake-ups with something to send that a full buffer may cause without a warning
_HARDLY_EVER = 1e-4  # With fewer wake-ups per packet than this, the radio is said never to sleep.
_PACKETS = 2**14


def caution(values: Values) -> str | None:
    design = as_arrays(MODEL, policy.without_outages(values))
    effort = Effort(_PACKETS, memory=values["capacity"], screens=True)
    with suppress(ParameterError):  # The analysis may cover a design that is too large to simulate.
        if message := _full_buffer_wakes(design, effort) or _never_sleeps(design, effort):
            return message
    return _without_effect(values)


def _full_buffer_wakes(design: Values, effort: Effort) -> str | None:
    """A user who sets a timer and no threshold often means a radio that cannot send between its ticks."""
    if design["threshold"] is not None or not design["wake_when_full"]:
        return None
    from objectives.wakeup.sim.simulator import share_at_threshold

    if share_at_threshold(design, timeline_of(SIMULATOR.facts_of(design), effort)) < _MANY:
        return None
    return (
        "a full buffer, and not the timer, causes many of the wake-ups that send something. A radio that "
        "talks only at fixed times would lose packets instead: use the model `ble` or `poll`, or set "
        "`wake_when_full = false`. If yours does wake when it is full, set `threshold`"
    )


def _never_sleeps(design: Values, effort: Effort) -> str | None:
    """If every packet comes before `linger` has run out, the settings that wake the radio have no effect."""
    if not design["linger"] or is_one_burst(design):
        return None
    rates = SIMULATOR.run(design, ("wakeup_rate", "throughput"), effort).metrics
    if rates["wakeup_rate"].value[0] > _HARDLY_EVER * rates["throughput"].value[0]:
        return None
    wakers = [f"`{name}`" for name in ("threshold", "max_wait", "wake_period") if design[name] is not None]
    return (
        f"{' and '.join(wakers)} {'have' if wakers[1:] else 'has'} no effect, since `linger` never lets the "
        "radio sleep; to hold readings back for a batch, set `pack`"
    )


def _without_effect(values: Values) -> str | None:
    if values["idle_power"] is not None and values["linger"] is None:
        return "`idle_power` has no effect without `linger`; for a radio that never sleeps, set `sleep_power`"
    if None not in (values["expiry"], values["max_wait"]) and values["expiry"] < values["max_wait"]:
        return "`expiry` is shorter than `max_wait`, so packets expire before that timer wakes the radio"
    if values["restart_timer"] and values["wake_period"] is None:
        return "`restart_timer` has no effect without `wake_period`"
    if values["reconnect_period"] is not None and values["outage"] is None:
        return "`reconnect_period` has no effect without `outage`"
    if values["threshold"] is not None and not values["wake_when_full"]:
        return "`wake_when_full` has no effect beside `threshold`, which a full buffer always reaches"
    return None
