"""The numbers that the user did not give: those that a `yes` would rest on, and those that move a result."""

import math
from collections.abc import Callable

from objectives.declaration.kinds import Word
from objectives.declaration.model import Parameter, Values
from objectives.simulation.rules import CONFIDENCE
from optimizer.review.configuration import Configuration, Reading
from optimizer.review.findings import Pick
from optimizer.review.holds import Fragile
from optimizer.review.probe import Probe, is_energy, scaled, size_of
from optimizer.spec import rules
from optimizer.spec.study import Case, Study

Fails = Callable[[Values], Fragile | None]
"""Judges a design with some values changed, and gives a limit that it is then not shown to meet."""
_NEUTRAL = ("time_scale", "pack")  # At their defaults, the traffic is just as the user described it.


def needed(config: Configuration, design: Values, fails: Fails, fails_quickly: Fails) -> Fragile | None:
    """The defaults whose cautious values break a limit, with the value that each has to have.

    Each is tried alone before all are tried together, since one can hide another: a short queue keeps the
    delay low on a poor link. `fails_quickly` makes shorter runs, for the many steps of a bisection.
    """
    study, declared = config.study, config.study.model.parameter
    cautious = _cautious(config, design)
    if not any(map(study.is_about_energy, study.limited)):
        cautious = {name: value for name, value in cautious.items() if not is_energy(declared[name])}

    def bound(name: str, beside: Values) -> object:
        return _bound(declared[name], cautious[name], lambda x: not fails_quickly({**beside, name: x}))

    if alone := {name: found for name, value in cautious.items() if (found := fails({name: value}))}:
        check = next(iter(alone.values())).check
        return Fragile({name: cautious[name] for name in alone}, check, {x: bound(x, {}) for x in alone})
    if len(cautious) < 2 or not (together := fails(cautious)):
        return None
    for name in cautious:  # Leave out those without which a limit still breaks.
        fewer = {other: value for other, value in together.changed.items() if other != name}
        together = fails(fewer) or together
    *others, last = together.changed
    return together._replace(needs={last: bound(last, {name: cautious[name] for name in others})})


def _cautious(config: Configuration, design: Values) -> dict[str, object]:
    """The cautious value of each default that has one."""
    found = {}
    for name in config.study.left_at_default(design):
        parameter = config.study.model.parameter[name]
        if cautious := parameter.cautious:
            waived = cautious.unless and all(x[cautious.unless] is not None for x in config.scenarios)
            if not waived:
                found[name] = _nearest_possible(config, parameter, parameter.parse(cautious.value))
    return found


def _nearest_possible(config: Configuration, parameter: Parameter, value: object) -> object:
    """Move a count towards its default until the design can take it: a queue must hold its threshold."""
    default = parameter.parsed_default
    if not (isinstance(value, int) and isinstance(default, int)):
        return value
    counts = range(value, default, 1 if value < default else -1)
    return next((x for x in counts if not config.with_values({parameter.name: x}).impossible()), default)


def _bound(parameter: Parameter, failing: object, holds: Callable[[float], bool]) -> object:
    """Bisect between the default, at which the limits hold, and a `failing` value. Returns one that holds."""
    held, number = parameter.parsed_default, parameter.kind.number
    if number is None or not isinstance(failing, int | float):
        return held
    while held is None:  # The default is "unlimited", so doubling has to find a finite value that holds.
        if (larger := 2 * failing) > number.high or not larger:
            return None
        held, failing = (larger, failing) if holds(larger) else (None, larger)
    precision = 1 if number.integer else abs(held - failing) * rules.NEEDED_PRECISION
    while abs(held - failing) > precision:
        middle = (held + failing) // 2 if number.integer else float(f"{(held + failing) / 2:.3g}")
        if middle in (held, failing):
            break
        held, failing = (middle, failing) if holds(middle) else (held, middle)
    return held


def that_matter(study: Study, case: Case, pick: Pick, names: tuple[str, ...] = ()) -> tuple[str, ...]:
    """The defaults for which another likely value moves one of the metrics `names`, or of the headline.

    The user chose the defaults of their own function, so those are not questioned.
    """
    declared = study.model.parameter
    left = [] if study.own or study.model.slow else study.left_at_default(pick.design)
    cautious = _cautious(Configuration.of(study, case, pick.design), pick.design)
    tried = [(name, value) for name in left for value in _likely(declared[name], cautious.get(name))]
    if not tried:
        return ()
    names = tuple(name for name in names or study.headline if name in pick.metrics)
    probe = Probe(study, case, pick, names, study.budget.headroom)
    readings = probe.read([probe.base.with_values({name: value}) for name, value in tried])
    usual, fragile = probe.unchanged, pick.evidence.fragile
    found = set(fragile.changed if fragile and fragile.needs else ())
    for (name, _), reading in zip(tried, readings):
        # A change of an energy leaves every event of the run as it was, and so adds no noise.
        if usual and reading and _moves(study, usual, reading, noisy=not is_energy(declared[name])):
            found.add(name)
    return tuple(name for name in left if name in found)


def _likely(parameter: Parameter, cautious: object) -> list[object]:
    """The cautious value, each other word, or half and twice the number. What is off by default stays off."""
    default, number = parameter.parsed_default, parameter.kind.number
    if cautious is not None:
        return [cautious]
    if default is None or parameter.name in _NEUTRAL or parameter.cautious:
        return []
    if isinstance(parameter.kind, Word):
        return [word for word in parameter.kind.options if word != default]
    if not size_of(parameter, default):
        return []
    if number and default == number.high == 1:
        return [rules.LIKELY_CHANCE]
    return [value for factor in (0.5, 2) if (value := scaled(parameter, default, factor)) != default]


def _moves(study: Study, usual: Reading, other: Reading, *, noisy: bool) -> bool:
    """Whether some metric differs notably between two readings.

    A change in a share is measured against the packets that go wrong or, if more, those that may. So a loss
    that doubles from 1e-9 does not count.
    """
    for name, old in usual.metrics.items():
        new, metric = other.metrics[name], study.model.metric[name]
        size = min(abs(old), abs(new))
        if metric.share:
            limits = [limit.allowed for limit in study.limits_on(name)]
            size = max(1 - old if metric.higher_is_better else old, min(limits, default=rules.NOTABLE_SHARE))
        noise = CONFIDENCE * math.hypot(usual.errors.get(name, 0.0), other.errors.get(name, 0.0))
        if abs(new - old) > max(rules.NOTABLE_CHANGE * size, noise if noisy else 0.0):
            return True
    return False
