"""Power meters' recordings, and clocks in two columns. Every file here is synthetic."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from optimizer.cli import app

EPOCH = 1_718_614_800
OML = (
    "protocol: 5\nstart-time: 1718614800\nschema: 0 _experiment_metadata subject:string key:string\n"
    "schema: 1 m3 timestamp_s:uint32 timestamp_us:uint32 power:double voltage:double current:double\n"
    "content: text\n"
)
# The header, row n, and the seconds between rows.
METERS = {
    "PPK2": ("Timestamp(ms),Current(uA),D0-D7", lambda n: f"{n / 100},3.{n},00000000", 1e-5),
    "Otii": ('"Timestamp (S)","Arc Main Current (A)"', lambda n: f'"{n / 4000}","3.{n}e-06"', 0.00025),
    "Otii 3": ('"Timestamp","Value"', lambda n: f"{n / 4000},0.00{n}", 0.00025),
    "Joulescope": ("# time,JS220-0012.i,JS220-0012.v", lambda n: f"{n / 500},0.{n},3.3", 0.002),
    "Joulescope's statistics": ("#time,current,voltage,power", lambda n: f"{n / 2},0.{n},3.3,1", 0.5),
    "Keithley": (
        "Style,Standard\nCount,41\nIndex,Reading,Unit,Date,Time,Fractional Seconds",
        lambda n: f"{n},0.00{n},Amp DC,06/17/2024,09:00:0{n // 10},.{n % 10}00000000",
        0.1,
    ),
    "Keithley, within a second": (
        "Reading,Unit,Seconds,Fractional Seconds",
        lambda n: f"0.00{n},Volt DC,{EPOCH},{n / 1000}",
        0.001,
    ),
    "IoT-LAB": (OML, lambda n: f"2.{n}\t1\t{n}\t{EPOCH + n // 8}\t{n % 8 * 125000}\tnan\t3.3\t0.01", 0.125),
    "IoT-LAB, within a second": (OML, lambda n: f"2.{n}\t1\t{n}\t{EPOCH}\t{n * 300}\t0.1\t3.3\t0.01", 3e-4),
    "Keithley, slowly": ("Reading,Unit,Relative Time", lambda n: f"3.{n},Volt DC,{n * 60.5}", 60.5),
    "oscilloscope": ("Time (s),Channel 1 (V)", lambda n: f"{n / 100},0.{n}", 0.01),
    "serial monitor": ("", lambda n: f"14:02:{n / 10:06.3f} -> Current: 1.{n} mA", 0.1),
}


def recording(name):
    header, row, _ = METERS[name]
    return "\n".join([header, *map(row, range(41))])


@pytest.mark.parametrize("name", METERS)
def test_samples_get_one_warning_with_the_study_keys(read, name):
    found = read(recording(name))
    (warning,) = found.warnings
    assert "samples of current" in warning and "sleep_power" in warning
    assert found.nanoseconds.tolist() == [round(n * METERS[name][2] * 1e9) for n in range(41)]


def test_samples_under_a_coarse_clock(read):
    text = "time_s,current_mA\n" + "".join(f"{n // 50 * 5},1.5\n" for n in range(500))
    assert "one every 100 ms" in read(text).warnings[0]


@pytest.mark.parametrize(
    ("header", "cells", "times"),
    [
        ("battery voltage (V),current (mA)", "3.3,1.2", range(0, 2400, 60)),
        ("temperature,voltage", "21.5,3.3", range(40)),
        ("ax,vbat_mV", "0.5,3300", [n / 100 for n in range(40)]),
        ("tx_power,length", "4,20", [n / 10 for n in range(40)]),
        ("rssi,current", "-70,1.5", [n / 10 for n in range(40)]),
        ("length", "20", [n / 4000 for n in range(40)]),
        ("current", "1.5", [1.3**n / 1000 for n in range(40)]),
    ],
)
def test_a_sensors_reports_are_packets(read, header, cells, times):
    assert read(f"time_s,{header}\n" + "".join(f"{time},{cells}\n" for time in times)).warnings == ()


def test_samples_get_no_traffic_parameters():
    Path("ppk2.csv").write_text(recording("PPK2"))
    assert "period =" not in CliRunner().invoke(app, ["trace", "ppk2.csv"]).stdout
    assert json.loads(CliRunner().invoke(app, ["trace", "ppk2.csv", "--json"]).stdout)["traffic"] is None


@pytest.mark.slow
def test_a_run_and_its_report_carry_the_warning():
    Path("meter.csv").write_text(recording("Joulescope's statistics"))
    Path("study.toml").write_text(
        'model = "wakeup"\nminimize = ["power", "delay"]\n'
        '[given]\ntrace = "meter.csv"\nservice = "20 ms"\ncapacity = 4\n[search]\nthreshold = [1, 2]\n'
    )
    result = CliRunner().invoke(app, ["run", "study.toml", "--jobs", "1", "--out", "run"])
    assert "samples of current" in " ".join(result.output.split())
    assert "samples of current" in Path("run/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "text",
    [
        f"tv_sec,tv_usec\n{EPOCH},750000\n{EPOCH + 2},250000\n",
        f'tv_sec,tv_usec\n{EPOCH},"750,000"\n{EPOCH + 2},"250,000"\n',
        "time;ms\n10:00:00;750\n10:00:02;250\n",
        "Seconds;Fractional Seconds\n5;0,75\n7;0,25\n",
        '{"stamp": {"nanosec": 750000000, "sec": 5}}\n{"stamp": {"nanosec": 250000000, "sec": 7}}\n',
    ],
)
def test_seconds_and_their_fraction_are_one_clock(seconds, text):
    assert seconds(text) == [0, 1.5]


@pytest.mark.parametrize("other", ["airtime_ms", "cpu_us", "delay_ms"])
def test_a_duration_is_no_fraction(seconds, other):
    assert seconds(f"time,{other}\n{EPOCH},750\n{EPOCH + 2},250\n") == [0, 2]


def test_a_row_whose_fraction_is_none_is_skipped(read):
    found = read("sec,usec\n" + "".join(f"{n},{5_000_000 if n == 7 else n}\n" for n in range(30)))
    assert len(found.nanoseconds) == 29 and "Skipped 1 row" in found.warnings[0]
