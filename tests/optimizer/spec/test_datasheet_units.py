import pytest

from optimizer import InputError
from optimizer.spec.load import load
from optimizer.units import readable, to_si
from tests.support.runs import changed

NODE = {
    "model": "tsch",
    "minimize": "power",
    "require": "power <= 100 uA",
    "given": {"period": 1, "tx_slots": 1, "capacity": 3, "battery": "2500 mAh", "tx_charge": "180 uJ"},
    "search": {"slotframe": [7, 17]},
}


def test_currents_and_charges_are_read_at_the_studys_voltage():
    study = load(changed(NODE, given={"voltage": "3.6 V"}, scenarios={"battery": ["1 Ah", "12 mC"]}))
    assert study.scenarios["battery"] == (3600 * 3.6, 0.0432)
    assert study.given["tx_charge"] == 50e-6 and study.limits[0].bound == 360e-6
    assert study.notes == ()


def test_the_default_voltage_is_mentioned_once():
    study = load(NODE)
    assert study.given["battery"] == 27_000
    assert len(study.notes) == 1 and "default voltage, 3 V" in study.notes[0]


def test_a_voltage_that_varies_converts_nothing():
    with pytest.raises(InputError, match="`voltage` has no single value"):
        load(changed(NODE, scenarios={"voltage": [3, 3.6]}))


@pytest.mark.parametrize(
    ("text", "rate"), [("1/10s", 0.1), ("1/15min", 1 / 900), ("3 per 2 h", 1 / 2400), ("1 / 0.5 s", 2)]
)
def test_a_rate_may_count_several_units(text, rate):
    assert to_si(text, "1/s") == rate


def test_a_rate_over_no_time_is_refused():
    with pytest.raises(ValueError, match="is not a rate"):
        to_si("1/0s", "1/s")


@pytest.mark.parametrize(
    ("error", "text"), [(0, "713 ms"), (0.002, "713 ms"), (0.02, "710 ms"), (0.2, "700 ms"), (9, "700 ms")]
)
def test_an_error_takes_away_unknown_digits(error, text):
    assert readable(0.7134, "s", error=error) == text


def test_a_period_takes_a_frequency_and_a_time_takes_wi_fi_time_units():
    given = {"period": "256 Hz", "service": "1 ms", "max_wait": "300 TU"}
    study = load({"model": "wakeup", "minimize": "power", "given": given, "search": {"capacity": [4]}})
    assert (study.given["period"], study.given["max_wait"]) == (1 / 256, 0.3072)


@pytest.mark.parametrize("step", ["5 dB", "5db", 5])
def test_a_step_in_decibels(step):
    search = {"spreading_factor": [7, 9]}
    scenarios = {"snr": {"from": "-10 dB", "to": "0 dB", "step": step}}
    study = {"model": "lorawan", "minimize": ["loss"], "given": {"period": "5 min"}, "search": search}
    assert load(study | {"scenarios": scenarios}).scenarios["snr"] == (-10, -5, 0)
