"""What an answer assumes where the study is silent, and the values that the user still has to give."""

from collections.abc import Mapping
from typing import Any

from objectives.declaration.model import Model, Values
from objectives.traffic.parameters import is_one_burst
from optimizer.export.text.figures import listed, setting
from optimizer.review.findings import Findings, Outcome
from optimizer.review.holds import Fragile
from optimizer.spec.labels import limit_text
from optimizer.spec.limits import Limit
from optimizer.spec.study import Study
from optimizer.units import readable

_COULOMBS_IN_MAH = 3.6


def sentences(study: Study, *outcomes: Outcome) -> str:
    """What the leads' figures assume: a burst or an outage that comes only once, and default values."""
    leads = [study.values(each.case.scenarios[0], each.lead.design) for each in outcomes]
    events = dict.fromkeys(single_event(study.model, values) for values in leads)
    assumed = {name: values for each, values in zip(outcomes, leads) for name in each.defaults}
    return " ".join(filter(None, [*events, defaults(study.model, assumed)]))


def defaults(model: Model, assumed: Mapping[str, Values]) -> str:
    """`assumed` has the name of each parameter to mention, with the values of a design that left it unset."""
    named = [
        f"{name} {'unlimited' if values[name] is None else _amount(model, name, values[name], values)}"
        for name, values in assumed.items()
    ]
    return f"Assumed by default: {', '.join(named)}." if named else ""


def single_event(model: Model, values: Values) -> str:
    """A note that the figures are for one burst or one outage, and not for the long run."""
    if model.traffic is None:
        return ""
    if "burst" in values and is_one_burst(values):
        return f"This is for one burst, since no `period` or `{model.traffic.grows[0]}` repeats it."
    if values.get("outage") is not None and values.get("outage_rate") is None:
        return "This is for one outage, so loss is a share of the readings made during it."
    return ""


def no_traffic(findings: Findings) -> str:
    idle = [outcome for outcome in findings.met if outcome.lead.evidence.idle]
    if not idle:
        return ""
    if len(idle) < len(findings.met):
        return f"There is no traffic in {len(idle):,} of the {len(findings.met):,} scenarios."
    return "There is no traffic, so these figures are for an idle node."


def missing_traffic(model: Model) -> str:
    """The warning that goes with `no_traffic`. It says which parameters would give the node some."""
    return f"there is no traffic; give {_traffic_keys(model)}"


def untested(study: Study, limits: tuple[Limit, ...]) -> str:
    texts = listed([limit_text(study.model, limit) for limit in limits])
    return f"With no traffic, nothing tests {texts}. Give {_traffic_keys(study.model)}."


def _traffic_keys(model: Model) -> str:
    names = ("period", *(model.traffic.grows[:1] if model.traffic else ()))
    return " or ".join(f"`{name}`" for name in names if name in model.parameter) or "some traffic"


def request(study: Study, fragile: Fragile) -> str:
    """Ask for the parameters that were left at their defaults, and say which values the pick needs."""
    needed, model = fragile.needs or {}, study.model
    needs = [_need(study, name, value, fragile.changed[name]) for name, value in needed.items()]
    beside = [
        f"{name} is {_amount(model, name, value, study.given)}"
        for name, value in fragile.changed.items()
        if name not in needed
    ]
    opening = f"If {listed(beside)}, this" if beside else "This"
    return f"{opening} needs {listed(needs)}. Give {listed([f'`{name}`' for name in fragile.changed])}."


def _need(study: Study, name: str, needed: object, cautious: object) -> str:
    """Such as "a queue of at least 8". The pick holds with the `needed` value, but not the `cautious` one."""
    if needed is None:
        return f"no limit on {name}"
    parameter, amount = study.model.parameter[name], _amount(study.model, name, needed, study.given)
    if not (isinstance(needed, int | float) and isinstance(cautious, int | float) and parameter.kind.number):
        return f"{name} {amount}"
    number = parameter.kind.number
    side, end = ("at least ", number.high) if needed > cautious else ("at most ", number.low)
    return f"{'a queue' if parameter.role == 'queue' else name} of {'' if needed == end else side}{amount}"


def _amount(model: Model, name: str, value: Any, values: Values) -> str:
    """A parameter's value. A battery's is also given in mAh, as on its label."""
    text = setting(model, name, value)
    if name == "battery" and model.parameter[name].unit == "J" and values.get("voltage"):
        return f"{text} ({readable(value / values['voltage'] / _COULOMBS_IN_MAH, 'mAh')})"
    return text
