"""The lists at the top of a study."""

import pytest

from optimizer import InputError
from optimizer.spec.load import load
from tests.support.runs import WAKEUP


@pytest.mark.parametrize("key", ["require", "baseline", "maximize"])
def test_none_is_not_taken_for_an_empty_list(key):
    """A program that loses its limits by mistake must not get a study without any."""
    with pytest.raises(InputError, match=key):
        load(WAKEUP | {key: None})


@pytest.mark.parametrize("text", ["x" * 81 + " <= 1", "loss <= " + "0" * 201, "0 <= loss <= 1%", "loss"])
def test_what_is_not_a_limit(text):
    with pytest.raises(InputError, match="is not a limit"):
        load(WAKEUP | {"require": text})
