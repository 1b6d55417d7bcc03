import time
from concurrent.futures import ThreadPoolExecutor

import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimizer import units
from optimizer.units import readable, to_si


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("4 ms", "s", 0.004),
        (" 4.256ms ", "s", 0.004256),
        ("250 µs", "s", 0.00025),
        ("250\u00a0μs", "s", 0.00025),
        ("2 Days", "s", 172_800),
        ("60/s", "1/s", 60),
        ("30 packets per minute", "1/s", 0.5),
        ("2 kHz", "1/s", 2000),
        ("0.1%", "", 0.001),
        ("7.5 Wh", "J", 27_000),
        ("52.2 mW", "W", 0.0522),
        ("1e-3", "s", 0.001),
    ],
)
def test_reading(text, unit, value):
    assert to_si(text, unit) == value


@pytest.mark.parametrize(
    "text", ["9**9**9**9/s", "2*3/s", "4 ms", "4 m", "nan", "1e999999999/s", "1,5/s", "", "9" * 10**6]
)
def test_refusals(text):
    with pytest.raises(ValueError, match="is not a rate"):
        to_si(text, "1/s")


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (0.00421, "s", "4.21 ms"),
        (9.8e7, "s", "3.11 years"),
        (0.99999, "s", "1 s"),
        (6.9e-5, "W", "69 uW"),
        (1 / 30, "1/s", "2/min"),
    ],
)
def test_writing(value, unit, text):
    assert readable(value, unit) == text


@given(st.floats(1e-9, 1e9), st.sampled_from(["s", "W", "J", "1/s"]))
def test_what_is_shown_can_be_typed_back(value, unit):
    assert to_si(readable(value, unit).replace(",", ""), unit) == pytest.approx(value, rel=0.006)


@given(st.text("0123456789.eE+-*/% msWhµ()^_pernaif", max_size=12), st.sampled_from(["s", "1/s", "", "J"]))
def test_any_text_is_a_number_or_a_refusal(text, unit):
    try:
        assert type(to_si(text, unit)) is float
    except ValueError as error:
        assert repr(text) in str(error)


def test_threads_that_start_together_read_the_same_quantity(monkeypatch):
    """In the explorer, an edit starts a run while the one before it may still be loading the units."""
    build, unit, delays = pint.UnitRegistry, units._unit, iter([0.05, 0.15])

    def build_slowly(*arguments, **options):
        time.sleep(next(delays))
        return build(*arguments, **options)

    def look_up_slowly(name):
        found = unit(name)
        time.sleep(0.25)  # A second registry would be ready before the next look-up.
        return found

    monkeypatch.setattr(pint, "UnitRegistry", build_slowly)
    monkeypatch.setattr(units, "_unit", look_up_slowly)
    units._registry.cache_clear()
    units._factor.cache_clear()
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(to_si, ["220 mAh"] * 2, ["C"] * 2)) == [0.22 * 3600] * 2
