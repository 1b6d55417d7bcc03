"""Settings as MOTETUNE_ macros, for the user's own code to apply."""

import re
from collections.abc import Collection, Iterable
from typing import Any

from objectives.declaration.model import Parameter
from optimizer.errors import InputError
from optimizer.export.firmware import ctext
from optimizer.export.firmware.target import Design, Setup
from optimizer.spec.space import as_number

_MICROSECONDS = 1_000_000


def set_up(design: Design) -> Setup:
    """A header for any firmware."""
    setup = Setup(usage=["It only defines constants, for C or C++. Your code has to apply them."])
    if design.with_role("slotframe"):
        setup.warnings.append(
            "these constants set up no schedule, and the figures hold only on the study's own; "
            "for Contiki-NG, use --format contiki-ng"
        )
    add_settings(setup, design, reserved=map(_macro, design.model.constants(design.values)))
    values = design.changed(setup.rounded).values
    setup.stack_options += design.model.stack_options(values)
    for name, (number, meaning) in design.model.constants(values).items():
        setup.add(meaning, f"#define {_macro(name)} {ctext.literal(number)}")
    return setup


def add_settings(
    setup: Setup,
    design: Design,
    without: Collection[str | None] = (),
    preface: str = "",
    reserved: Iterable[str] = (),
) -> None:
    """Add a macro for each parameter that was searched, has a role, or was worked out by the model.

    Those named in `without` are skipped, and `preface` starts each comment. Users name their `[choices]`
    freely, so a name can clash with one that is `reserved` or already in the header. It then ends in `_2`.
    """
    chosen = {*design.searched, *design.model.layout(design.values)}
    parameters = [
        parameter
        for parameter in design.model.parameters
        if (parameter.role or parameter.name in chosen) and parameter.name not in (*without, "time_scale")
    ]
    for parameter in parameters:
        value = design.values[parameter.name]
        if parameter.unit == "s" and _in_whole_microseconds(value) != value:
            setup.rounded[parameter.name] = _in_whole_microseconds(value)
    values = design.changed(setup.rounded).spelled_out
    in_header = re.findall(r"MOTETUNE_\w+", " ".join([*setup.blocks, setup.code]))
    taken = {"MOTETUNE_CONF_H", *reserved, *in_header}
    for parameter in parameters:
        value = as_number(values[parameter.name])
        if value is None:
            continue
        name = _macro(parameter.name)
        while not taken.isdisjoint(_macros(name, parameter, value)[0]):
            name += "_2"
        macros, about = _macros(name, parameter, value)
        taken.update(macros)
        # C has no empty initialiser, so an empty list has only its count.
        lines = [f"#define {macro} {ctext.literal(each)}" for macro, each in macros.items() if each != ()]
        setup.add(preface + about, *lines)


def _in_whole_microseconds(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_in_whole_microseconds, value))
    return round(value, 6) if isinstance(value, float) else value


def _macro(name: str) -> str:
    return "MOTETUNE_" + re.sub(r"[^A-Z0-9]", "_", name.upper())


def _macros(name: str, parameter: Parameter, value: Any) -> tuple[dict[str, Any], str]:
    """The macros that hold one value, and the comment that explains them."""
    about = f"{parameter.name}: {parameter.help}."
    macros: dict[str, Any] = {}
    if isinstance(value, tuple) and value and isinstance(value[0], tuple):
        about += f" The lists follow each other, and {name}_COUNTS has their lengths."
        macros[f"{name}_COUNTS"] = tuple(map(len, value))
        value = tuple(item for part in value for item in part)
    if isinstance(value, tuple):
        macros[f"{name}_COUNT"] = len(value)

    if parameter.unit == "s" and isinstance(value, float | tuple):
        macros |= _times(name, parameter, value)
        if any(each > ctext.LARGEST_INT32 for each in _items(macros[f"{name}_US"])):
            about += " In microseconds it overflows an int32_t: keep it in 64 bits."
    else:
        about += f" In {parameter.unit}." if parameter.unit and isinstance(value, int | float | tuple) else ""
        macros[name] = value
    return macros, about


def _times(name: str, parameter: Parameter, seconds: float | tuple[float, ...]) -> dict[str, Any]:
    """In microseconds, and in milliseconds too where that loses nothing."""
    microseconds = tuple(round(each * _MICROSECONDS) for each in _items(seconds))
    if any(each >= 2**63 for each in microseconds):
        raise InputError(f"`{parameter.name}` is too long for 64 bits of microseconds")
    times = {f"{name}_US": microseconds}
    if all(each % 1000 == 0 for each in microseconds):
        times[f"{name}_MS"] = tuple(each // 1000 for each in microseconds)
    return times if isinstance(seconds, tuple) else {macro: each[0] for macro, each in times.items()}


def _items(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)
