"""A recording as the values of a model's energies.

The model's declaration decides which parameter gets what. `sleep_power` gets the sleep current. The radio's
wake-up goes to the first energy or charge that the model declares, and to `packet_energy` if it has no other.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from objectives.declaration import common
from objectives.declaration.kinds import suggest
from objectives.declaration.model import Model, Parameter
from optimizer.errors import InputError
from optimizer.power.analysis import Analysis
from optimizer.power.kinds import Kind
from optimizer.units import readable

SLEEP = "sleep_power"
# A cut-off wake-up may belong to a kind if it is at most this many times as large and long.
_LARGEST_PART = 1.3
_NOTICEABLE = 0.05


class Setting(NamedTuple):
    """A parameter, its `value` as a study writes it ("8.66 uC"), and where that comes from."""

    name: str
    value: str
    reason: str


@dataclass(frozen=True)
class Energies:
    """The `settings` for a study of this `model`. `events` has each energy's kind, which may be `guessed`.

    `notes` say at which rate of wake-ups the settings reproduce the mean current, and what they leave out.
    """

    model: str
    settings: tuple[Setting, ...]
    events: Mapping[str, int]
    guessed: bool
    notes: tuple[str, ...]


def event_energies(model: Model) -> list[str]:
    """The parameters that can take a kind of wake-up, with the radio's first."""
    names = [each.name for each in model.parameters if each.unit in ("J", "C")]
    names = [name for name in names if name != common.BATTERY.name]
    if SLEEP not in model.parameter or not names:
        raise InputError(f"the model `{model.name}` has no `{SLEEP}` and energies for a recording to set")
    return sorted(names, key=lambda name: name == common.PACKET_ENERGY.name)


def parameters_for(
    analysis: Analysis, model: Model, event: int | Mapping[str, int] | None = None
) -> Energies:
    """The settings with which a model draws what was recorded.

    `event` is the number of the radio's kind, or a kind for each of some `event_energies`. Without it the
    radio's is guessed. All other kinds are added to `sleep_power`, so that no charge is dropped.
    """
    energies = event_energies(model)
    if analysis.floor is None:
        raise InputError(f"the node never sleeps, so the recording gives `{model.name}` no energies")
    chosen = analysis.likely_radio() if event is None else event
    events = {energies[0]: chosen} if isinstance(chosen, int) else dict(chosen or {})
    if unknown := [name for name in events if name not in energies]:
        raise InputError(
            f"--event: `{unknown[0][:60]}` is no energy of a wake-up; {suggest(unknown[0], energies)}"
        )
    if len(set(events.values())) < len(events):
        raise InputError("--event gives one kind to two parameters, which would count its charge twice")
    kinds = {name: analysis.kind(number) for name, number in events.items()}
    # If no wake-up is whole, a cut-off one may well be the radio's, so it is not added to the sleep current.
    rest = other_current(analysis, list(kinds.values())) if kinds else 0.0
    steady = max(analysis.floor, 0.0) + rest

    settings, notes = [], []
    if analysis.sleep_current is None:
        others = f", and add the {analysis.shown(rest, 'A')} of the other wake-ups" if rest else ""
        notes.append(f"`{SLEEP}` is left out, as the meter cannot resolve it. Measure it apart{others}.")
    else:
        asleep, others = analysis.shown(analysis.floor, "A"), analysis.shown(rest, "A")
        parts = f"{asleep} asleep, and {others} for other wake-ups"
        settings.append(Setting(SLEEP, _written(analysis, steady, "A"), parts if rest else "asleep"))
    for name, kind in kinds.items():
        reason = f"kind {events[name]}" + (", which is a guess" if event is None else "")
        settings.append(Setting(name, _written(analysis, kind.charge, "C"), reason))
    if kinds:
        included = [
            each for each in model.parameters if _adds_energy(each, energies) and each.name not in kinds
        ]
        settings += [_cancelled(analysis, each, steady) for each in included]
        notes += _notes_on_rate(analysis, kinds, steady) if analysis.sleep_current else []
        notes += _notes_on_cancelled(included, energies)
    else:
        notes.append(f"`{energies[0]}` is left out, as the recording has no whole wake-up.")
    return Energies(model.name, tuple(settings), events, event is None and bool(events), tuple(notes))


def other_current(analysis: Analysis, chosen: list[Kind]) -> float:
    """What the other kinds add to the mean, and the cut-off wake-ups that are too large for a chosen one."""
    apart = [
        part.charge
        for part in analysis.cut_off
        if all(
            part.charge > _LARGEST_PART * kind.charge or part.duration > _LARGEST_PART * kind.duration
            for kind in chosen
        )
    ]
    return sum(kind.current for kind in analysis.kinds if kind not in chosen) + sum(apart) / analysis.recorded


def _adds_energy(parameter: Parameter, energies: list[str]) -> bool:
    """Whether a parameter's default would add energy that the measured charges already include."""
    draws = parameter.name in energies or (parameter.unit == "W" and parameter.name != SLEEP)
    return draws and bool(parameter.default)


def _cancelled(analysis: Analysis, parameter: Parameter, steady: float) -> Setting:
    """A setting that adds nothing. For a power that is the sleep level, as it may replace `sleep_power`."""
    if parameter.unit == "W":
        return Setting(
            parameter.name, _written(analysis, steady, "A"), "as asleep: the charges above include it"
        )
    return Setting(parameter.name, f"0 {parameter.unit}", "the lines above include it")


def _written(analysis: Analysis, value: float, unit: str) -> str:
    return analysis.shown(value, unit).replace(",", "")


def _notes_on_rate(analysis: Analysis, kinds: Mapping[str, Kind], steady: float) -> list[str]:
    """Say which rate of wake-ups reproduces the mean, and give the mean at their period if that differs."""
    mean, current = analysis.mean_current, sum(kind.current for kind in kinds.values())
    # Cut-off wake-ups count as fractions of whole ones.
    rate = max(mean - steady, current) / current / analysis.recorded
    spacings = " and ".join(
        f"`{name}` every {readable(1 / (rate * kind.count), 's')}" for name, kind in kinds.items()
    )
    notes = [
        f"With {spacings}, as in the recording, these give back its mean of {analysis.shown(mean, 'A')}."
    ]
    periodic = steady + sum(
        kind.charge / kind.period if kind.regular and kind.period else kind.current for kind in kinds.values()
    )
    if abs(periodic / mean - 1) > _NOTICEABLE:
        notes.append(
            f"At the period in the table they give {analysis.shown(periodic, 'A')}, since the recording "
            "is not filled with whole periods."
        )
    return notes


def _notes_on_cancelled(included: list[Parameter], energies: list[str]) -> list[str]:
    notes = []
    if powers := [f"`{each.name}`" for each in included if each.unit == "W"]:
        notes.append(
            "Every wake-up then costs what the recorded ones did, however much it sends. To compare "
            f"designs that send for longer, set your own {' and '.join(powers)}, and take that part off "
            f"`{energies[0]}`."
        )
    if others := [each.name for each in included if each.unit != "W"]:
        names = " and ".join(f"`{name}`" for name in others)
        notes.append(
            f"No kind was given to {names}. If the table has one, name it, as in --event {others[0]}=2."
        )
    return notes
