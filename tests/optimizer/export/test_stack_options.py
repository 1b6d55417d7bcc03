"""A plain header names the options of the stacks. The names are those of each stack's source."""

import pytest

from tests.support.headers import complaints, exported, needs_gcc, prose
from tests.support.runs import motetune, saved


def study(model, capacity, **given):
    return {
        "model": model,
        "minimize": "delay",
        "given": {"period": 600, **given},
        "search": {"capacity": [capacity]},
        "options": {"effort": 0.05, "sensitivity": False},
    }


@needs_gcc
@pytest.mark.parametrize(
    ("asked", "named", "absent"),
    [
        (
            study("ble", 4, interval=0.03, latency=2),
            ["CONFIG_BT_BUF_ACL_TX_COUNT=5", "PREF_MAX_INT=24", "PREF_LATENCY=2", "PREF_TIMEOUT=400"],
            "NimBLE,",
        ),
        (
            study("ble", 4, interval=0.03, stack="nimble"),
            ["BLE_TRANSPORT_ACL_FROM_HS_COUNT: 5", ".itvl_max = 24"],
            "CONFIG_BT",
        ),
        (
            study("poll", 4, poll_period=1.001, stack="openthread"),
            ["otLinkSetPollPeriod(instance, 1001)", "OPENTHREAD_CONFIG_NUM_MESSAGE_BUFFERS", "leave 4 for"],
            "CHIP_",
        ),
        (study("poll", 4, poll_period=1), ["MOTETUNE_POLL_PERIOD_MS 1000"], "OPENTHREAD"),
        (
            study("lorawan", 4, region="US915", spreading_factor=7),
            ["REGION_US915", "DR_3", "MCPS_UNCONFIRMED"],
            "MCPS_CONFIRMED",
        ),
        (study("lorawan", 4, region="AU915", transmissions=2), ["DR_3", "NB_TRANS: 2"], "US915"),
        (study("csma", 4, max_backoffs=5), ["CSMA_CA_MAX_BO=5", "CSMA_BACKOFFS_DIRECT 5"], "standard"),
    ],
)
def test_a_header_names_the_options_of_its_stack(asked, named, absent):
    header = exported(asked, "c").stdout
    assert [name for name in named if name not in prose(header)] == []
    assert absent not in header and not complaints(header)


def test_a_value_outside_the_standard_is_accepted_and_pointed_out():
    warning = "`max_backoffs` = 10 is outside the standard: IEEE 802.15.4 allows 0 to 5"
    ran = motetune("run", saved(study("csma", 4, max_backoffs=10)), "--jobs", "1", "--out", "out")
    assert ran.returncode == 0 and warning in prose(ran.stdout + ran.stderr)
    assert f"WARNING: {warning}" in prose(motetune("export", "out", "--format", "c").stdout)
