"""Each way of saving one table gives that table, or a message with the line."""

import datetime
import math
import re

import click
import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from detune.commands._recording import input_option, recording_options
from detune.errors import InputError
from detune.stores.recordings.formats import cells, delimited, table
from detune.stores.recordings.selection import Selection
from detune.stores.recordings.signals import read_signals

TIME = np.arange(200) / 1000
RPM = np.round(1500 + 3 * np.sin(200 * TIME), 4)
HEADER = "time [s],speed [rpm]"
ROWS = [f"{t:.3f},{n:.4f}" for t, n in zip(TIME, RPM, strict=True)]
CLEAN = "\n".join([HEADER, *ROWS, ""])
POLISH = CLEAN.replace(",", ";").replace(".", ",")
MIDNIGHT = datetime.datetime(2025, 12, 31, 23, 59, 59, 900_000)


def rows(header, pattern):
    lines = (
        pattern.format(t=t, n=n, ms=t * 1e3, us=t * 1e6, clock=MIDNIGHT + datetime.timedelta(seconds=t))
        for t, n in zip(TIME, RPM, strict=True)
    )
    return "\n".join([header, *lines, ""])


def with_line(number, text):
    lines = CLEAN.split("\n")
    lines[number - 1] = text
    return "\n".join(lines)


@pytest.fixture
def read(tmp_path):
    def read(content, **flags):
        path = tmp_path / "run.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_signals(path, Selection(**flags))

    return read


FORMS = {
    "clean": CLEAN,
    "semicolons and decimal commas": POLISH,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": rows("Time [s]  Speed [rpm]", "  {t:.3f}   {n:.4f}"),
    "spaces and decimal commas": POLISH.replace(";", " "),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', POLISH).replace(";", ","),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "Polish": POLISH.replace("time [s];speed [rpm]", "Czas [s];Prędkość [obr/min]").encode("cp1250"),
    "Russian": POLISH.replace("time [s];speed [rpm]", "Время, с;Скорость, об/мин").encode("cp1251"),
    "titles": "Bench 3, run 12\n\nRate,1000\nOperator,AB\n" + CLEAN,
    "Excel's separator line": "sep=;\n" + POLISH,
    "header in a comment": "# made by a script\n# " + CLEAN,
    "comments and blanks": "\n".join([HEADER, *ROWS[:50], "", "# load on", ",", *ROWS[50:], ",", "End"]),
    "repeated header": "\n".join([HEADER, *ROWS[:50], HEADER, *ROWS[50:]]),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "units row": rows("TIME,SPEED\ns,1/min", "{t},{n}"),
    "units in names": rows("TimeMs,motor_speed_rpm", "{ms:.0f},{n}"),
    "microseconds": rows("t (µs),n (RPM)", "{us:.0f},{n:e}").encode("cp1252"),
    "grouped thousands": rows("t;rpm", "{t};{n:,.4f}"),
    "clock past midnight": rows("Time,rpm", "{clock:%H:%M:%S.%f},{n}"),
    "ISO stamps": rows("stamp,rpm", "{clock:%Y-%m-%dT%H:%M:%S.%f}+01:00,{n}"),
    "American stamps": rows("stamp,rpm", "{clock:%m/%d/%Y %I:%M:%S.%f %p},{n}"),
    "date apart": rows("Date;Time;rpm", "{clock:%d.%m.%Y;%H:%M:%S.%f};{n}"),
    "clock and decimal commas": rows("Czas;rpm", "{clock:%Y-%m-%d %H:%M:%S.%f};{n}").replace(".", ","),
    "text and empty columns": rows("state,time_s,estimate_rad_s,speed_rpm", '"a, b",{t},,{n}'),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("chunk", [100, 100_000])
def test_a_saved_form_gives_the_clean_result(read, monkeypatch, form, chunk):
    monkeypatch.setattr(delimited, "_CHUNK", chunk)
    signals = read(FORMS[form])
    assert (signals.rate, signals.start) == (1000, 0)
    np.testing.assert_allclose(signals.speed, RPM * math.pi / 30, rtol=1e-6)


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("\n".join(ROWS), {"speed": "2", "speed_unit": "rpm"}),
        (rows("", "{ms:.0f} {n}"), {"time": "1", "time_unit": "ms", "speed": "2", "speed_unit": "rpm"}),
        (rows("a,b", "{t},{n}"), {"time": "A", "speed": "b", "speed_scale": 1 / 60, "speed_unit": "Hz"}),
        (CLEAN.replace("rpm", "Hz"), {"speed": "Speed", "speed_unit": "rpm"}),
        (rows("rpm", "{n}").replace(".", ","), {"rate": 1000}),
        (
            rows("", "{n}").replace(".", ","),
            {"rate": 1000, "speed": "1", "speed_unit": "rpm", "decimal": "comma"},
        ),
        (CLEAN.replace("speed", "转速").encode("gbk"), {"speed": "转速", "encoding": "gbk"}),
    ],
)
def test_flags_settle_what_the_file_does_not(read, content, flags):
    signals = read(content, **flags)
    assert signals.rate == 1000
    np.testing.assert_allclose(signals.speed, RPM * math.pi / 30)


def test_a_trace_needs_no_flags(read):
    header = (
        "time_s,motor_angle_rad,machine_angle_rad,length_mm,stiffness_nm_rad,coupling_torque_nm,stress_mpa,"
        "estimate_rad_s,state\n"
    )
    body = "".join(f"{t},{157 * t},{157 * t - 0.01},5,1e4,0,0,{578 if t > 0.1 else ''},hold\n" for t in TIME)
    signals = read(header + body)
    np.testing.assert_allclose(signals.motor_angle - signals.machine_angle, 0.01)
    assert signals.speed is None
    assert "column 2 'motor_angle_rad'" in " ".join(signals.notes)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("", {}, "is empty"),
        (HEADER, {}, "no rows of numbers"),
        ("\n".join([HEADER, *ROWS[:5]]), {}, "only 5 rows"),
        (b"PK\3\4" + bytes(100), {}, "save it as CSV"),
        (with_line(90, "0.050,1500"), {}, "line 90: time runs backwards"),
        ("title\n\n" + with_line(9, "# x").replace("0.088,", "0.050,"), {}, "line 92: time runs backwards"),
        ("\n".join([HEADER, *ROWS[:90], *ROWS[89:]]), {}, "line 92: time stands still"),
        (with_line(90, "0.088,fast"), {}, "line 90, column 2: 'fast' is not a number"),
        (with_line(2, "about 0,1500"), {}, "line 2, column 1"),
        (with_line(90, "0.088,1,500.5"), {}, "line 90 has 3 cells"),
        (with_line(90, "logger restarted"), {}, "line 90: 'logger restarted'"),
        (with_line(90, '0.088,"1500'), {}, "line 90 opens a quotation"),
        (POLISH.replace("0,088;", "0.088;"), {}, "line 90.*decimal mark"),
        (CLEAN.replace(".", ","), {}, "line 1: the header has 2 names, but the rows have 4"),
        (rows("t [ms];rpm", "{ms:.0f};{n:,.0f}"), {}, "line 2.*decimals or thousands"),
        (rows("", "{n}").replace(".", ","), {"rate": 1000, "speed": "1"}, "line 2.*one number or two"),
        (rows("time,rpm", "{ms:.0f},{n}"), {}, "--time-unit"),
        (rows("rpm", "{n}"), {}, "--time COL, or --rate"),
        (rows("t,a,b", "{t},{n},{n}"), {}, "Found: column 1 't', column 2 'a', column 3 'b'"),
        (rows("t,speed1,speed2", "{t},{n},{n}"), {}, "several columns"),
        (rows("t,x,x", "{t},{n},{n}"), {"speed": "x"}, "Give its number"),
        (CLEAN, {"speed": "7"}, "not a column"),
        (CLEAN, {"speed": "1", "time": "1"}, "cannot be both"),
        (CLEAN.replace("[s]", "[h]"), {"time": "1"}, "not a known unit of time"),
        (CLEAN, {"start": 5}, "runs from 0 s to 0.199 s"),
        (CLEAN, {"time": "1", "rate": 1}, "Give one of them"),
        (CLEAN, {"edges": "2"}, "needs --teeth"),
        (CLEAN, {"encoding": "klingon"}, "not known"),
        ("1," * 60_000, {}, "line 1 is longer than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_what_is_doubtful_is_refused(read, content, flags, message):
    with pytest.raises(InputError, match=message):
        read(content, **flags)


@pytest.mark.parametrize("line", ["0.088,", "0.088,NaN", "0.088,#N/A", "0.088,9.9e37", "0.088", ",1500"])
def test_a_missing_value_is_bridged_and_reported(read, line):
    signals = read(with_line(90, line))
    np.testing.assert_allclose(signals.speed, RPM * math.pi / 30, atol=2e-3)
    assert "line 90" in " ".join(signals.notes)


def test_a_number_cut_off_by_a_crash_is_left_out(read):
    signals = read(CLEAN[:-8])
    assert len(signals) == len(RPM) - 1
    assert "line 201" in " ".join(signals.notes)


def test_a_column_in_a_foreign_unit_is_read_only_when_named_and_with_a_warning(read):
    volts = CLEAN.replace("rpm", "V")
    assert "not a known unit of speed" in read(volts, speed="2").warnings[0]
    with pytest.raises(InputError, match="Found"):
        read(volts)


def test_a_window_avoids_a_gap(read):
    signals = read("\n".join([HEADER, *ROWS[:30], *ROWS[170:]]), start=0.17)
    assert (signals.start, len(signals)) == (0.17, 30)


def test_too_many_rows_are_refused_before_any_is_parsed(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 100)
    monkeypatch.setattr(delimited, "MAX_ROWS", 100)
    with pytest.raises(InputError, match="limit of 100 rows"):
        read(with_line(5, "0.003,fast"))


def test_progress_rises_to_one(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_CHUNK", 1000)
    path = tmp_path / "run.csv"
    path.write_text("rpm\n" + "1500.5\n" * 10_000)
    shares = []
    read_signals(path, Selection(rate=1000), shares.append)
    assert shares == sorted(shares)
    assert shares[0] < 0.5 < shares[-1] == 1


def test_the_options_arrive_as_one_selection():
    seen = []

    @click.command()
    @input_option
    @recording_options
    @click.option("--other")
    def command(selection, other):
        seen.append((selection, other))

    CliRunner().invoke(command, ["--speed", "3", "--speed-unit", "hz", "--input", "iq", "--other", "x"])
    assert seen == [(Selection(speed="3", speed_unit="Hz", input="iq"), "x")]


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_any_number_survives_either_decimal_mark(number, mark):
    assert cells.parse_number(repr(number).replace(".", mark), mark) == number


@settings(max_examples=150)
@given(st.integers(0, 700), st.integers(0, 5), st.text(',;.\t\n\r "#-e:0159x\0', max_size=6))
def test_damage_gives_a_message_or_spoils_only_its_own_rows(tmp_path_factory, place, cut, insert):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    text, place = "\n".join([HEADER, *ROWS[:60]]), place + len(HEADER) + 1
    path.write_bytes((text[:place] + insert + text[place + cut :]).encode())
    try:
        signals = read_signals(path, Selection())
    except InputError as error:
        outcome = str(error)
    else:
        expected = np.interp(signals.start + np.arange(len(signals)) / signals.rate, TIME, RPM) * math.pi / 30
        outcome = np.median(np.abs(signals.speed - expected))
    assert "damaged.csv" in outcome if isinstance(outcome, str) else outcome < 0.1
