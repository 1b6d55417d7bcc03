"""The numbers that the user did not give: those that a `yes` would rest on, and those that matter."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from objectives.declaration.kinds import Word
from objectives.declaration.model import Parameter, Values
from objectives.simulation.rules import CONFIDENCE
from optimizer.review.findings import Pick
from optimizer.review.holds import Fragile
from optimizer.review.probe import Probe, is_energy, scaled, size_of
from optimizer.search.evaluator import Reading
from optimizer.spec import rules
from optimizer.spec.study import Case, Study

Trial = Callable[[Values, bool], Fragile | None]
"""Judges a design with some values changed, and gives a limit that it is then not shown to meet.

If told to do so quickly, it makes no run longer than the design's own.
"""
_NEUTRAL = ("time_scale", "pack")  # at their defaults, the traffic is just as the user described it


def needed(study: Study, design: Values, scenarios: Sequence[Values], fails: Trial) -> Fragile | None:
    """The defaults whose cautious values break a limit, with what each has to be.

    Each is tried alone before all are tried together, since one can hide another: a short queue keeps the
    delay low on a poor link.
    """
    about_energy = any(map(study.is_about_energy, study.limited))
    cautious = {
        parameter.name: value
        for parameter, value in _cautious(study, design, scenarios)
        if about_energy or not is_energy(parameter)
    }

    def bound(name: str, beside: Values) -> Any:
        parameter = study.model.parameter[name]
        return _bound(parameter, cautious[name], lambda value: not fails({**beside, name: value}, True))

    alone = {name: found for name, value in cautious.items() if (found := fails({name: value}, False))}
    if alone:
        check = next(iter(alone.values())).check
        return Fragile({name: cautious[name] for name in alone}, check, {x: bound(x, {}) for x in alone})
    if len(cautious) < 2 or not (together := fails(cautious, False)):
        return None
    for name in cautious:  # Leave out those without which a limit still breaks.
        fewer = {other: value for other, value in together.changed.items() if other != name}
        together = fails(fewer, False) or together
    *others, last = together.changed
    return together._replace(needs={last: bound(last, {name: cautious[name] for name in others})})


def _cautious(study: Study, design: Values, scenarios: Sequence[Values]) -> Iterator[tuple[Parameter, Any]]:
    for parameter in (study.model.parameter[name] for name in study.left_at_default(design)):
        if (cautious := parameter.cautious) and not (
            cautious.unless and all(values[cautious.unless] is not None for values in scenarios)
        ):
            yield parameter, parameter.parse(cautious.value)


def _bound(parameter: Parameter, failing: Any, holds: Callable[[Any], bool]) -> Any:
    """The value nearest to a `failing` one at which the limits hold, as they do at the default."""
    held, number = parameter.parsed_default, parameter.kind.number
    if number is None or not isinstance(failing, int | float):
        return held
    while held is None:  # The default is no limit at all.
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
    """The defaults for which another likely value moves one of these metrics, or else of the headline.

    The defaults of a user's own function are the user's.
    """
    left = [] if study.own or study.model.slow else study.left_at_default(pick.design)
    cautious = {p.name: x for p, x in _cautious(study, pick.design, study.in_scenarios(case, pick.design))}
    others = {name: _likely(study.model.parameter[name], cautious.get(name)) for name in left}
    tried = [(name, value) for name, values in others.items() for value in values]
    if not tried:
        return ()
    names = tuple(name for name in names or study.headline if name in pick.metrics)
    probe = Probe(study, case, pick, names, study.budget.headroom)
    readings = probe.read([(((name, value),),) * len(case.scenarios) for name, value in tried])
    usual, fragile = probe.unchanged, pick.evidence.fragile
    asked = fragile.changed if fragile and fragile.needs else {}
    moving = {
        name
        for (name, _), reading in zip(tried, readings)
        if usual
        and reading
        and _moves(study, usual, reading, noisy=not is_energy(study.model.parameter[name]))
    }
    return tuple(name for name in left if name in moving or name in asked)


def _likely(parameter: Parameter, cautious: Any) -> list[Any]:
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
    """A share goes by the packets that go wrong, and those count only where they are near to mattering."""
    for name, old in usual.metrics.items():
        new, metric = other.metrics[name], study.model.metric[name]
        size = min(abs(old), abs(new))
        if metric.share:
            limits = [limit.allowed for limit in study.limits if limit.name == name]
            size = max(1 - old if metric.higher_is_better else old, min(limits, default=rules.NOTABLE_SHARE))
        noise = CONFIDENCE * math.hypot(usual.errors.get(name, 0.0), other.errors.get(name, 0.0))
        if abs(new - old) > max(rules.NOTABLE_CHANGE * size, noise if noisy else 0.0):
            return True
    return False
