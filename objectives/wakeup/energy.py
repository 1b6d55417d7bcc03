"""How the radio spent some time, and the energy that this took."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from objectives.declaration.designs import as_arrays
from objectives.declaration.model import Columns, Values
from objectives.simulation.judging import long_runs
from objectives.simulation.runs import energy_table, power_by_part
from objectives.wakeup import MODEL, SIMULATOR, policy


class Usage(NamedTuple):
    """Seconds in each state, and the wake-ups."""

    asleep: np.ndarray
    setting_up: np.ndarray
    sending: np.ndarray
    lingering: np.ndarray
    wakeups: np.ndarray

    @property
    def awake(self) -> np.ndarray:
        return self.setting_up + self.sending + self.lingering

    def energy(self, values: Values) -> dict[str, np.ndarray]:
        """The joules, by what they were spent on."""
        return {
            "sleep": values["sleep_power"] * self.asleep,
            "waking": values["active_power"] * self.setting_up + values["wake_energy"] * self.wakeups,
            "sending": values["active_power"] * self.sending,
            "lingering": policy.idle_power(values) * self.lingering,
        }


def curve(values: Values) -> Columns:
    """Where one design's energy goes."""
    arrays = as_arrays(MODEL, values)
    if policy.needs_simulation(values, "power"):
        effort = replace(long_runs(MODEL)[0], memory=max(values["capacity"], 64))
        return energy_table(power_by_part(SIMULATOR, arrays, effort))
    from objectives.wakeup.exact.analysis import usage

    used = usage(arrays)
    seconds = np.sum(used.asleep + used.awake)
    watts = {part: joules.sum() / seconds for part, joules in used.energy(arrays).items()}
    return energy_table(watts | {"readings": values["packet_energy"] * values["arrival_rate"]})
