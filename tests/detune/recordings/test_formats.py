"""Files written by each format's own library, and other people's measurements."""

import math
import sys

import numpy as np
import pytest
from scipy.io import savemat

from detune.errors import InputError
from detune.stores.recordings.selection import Selection
from detune.stores.recordings.signals import read_signals

TIME = 2 + np.arange(500) / 1000
RPM = np.round(1500 + 3 * np.sin(200 * TIME), 4)


def check(path, start=2, **flags):
    signals = read_signals(path, Selection(**flags))
    assert (signals.rate, signals.start) == (1000, start)
    np.testing.assert_allclose(signals.speed, RPM * math.pi / 30)


def write_tdms(path):
    nptdms = pytest.importorskip("nptdms")
    waveform = {"wf_increment": 0.001, "wf_start_offset": 2.0, "unit_string": "rpm"}
    with nptdms.TdmsWriter(path) as writer:
        for part in np.split(RPM, 2):
            writer.write_segment([nptdms.ChannelObject("Rig", "Tacho", part, waveform)])
        writer.write_segment([nptdms.ChannelObject("Slow", "Oil", RPM[:50], {"wf_increment": 0.01})])


def write_mdf(path):
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF(version="4.10") as file:
        raw = np.rint(RPM * 1e4).astype(np.int32)
        file.append([asammdf.Signal(raw, TIME, name="Tacho", unit="rpm", conversion={"a": 1e-4, "b": 0})])
        file.append([asammdf.Signal(RPM[:50], TIME[::10], name="Oil")])
        file.save(path.with_suffix(".mf4")).rename(path)


def write_mat(path):
    savemat(path, {"t": TIME, "Tacho_rpm": RPM, "Oil": RPM[:50]}, appendmat=False)


@pytest.mark.parametrize("write", [write_tdms, write_mdf, write_mat])
def test_a_binary_format_is_known_by_its_content(tmp_path, write):
    write(path := tmp_path / "run.dat")
    check(path)
    check(path, speed="tacho")
    with pytest.raises(InputError, match=r"sampled together|differ in length"):
        read_signals(path, Selection(speed="tacho", input="oil"))
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(InputError, match=r"run\.dat"):
        read_signals(path, Selection())


@pytest.mark.parametrize(
    ("magic", "module", "extra"),
    [
        (b"TDSm", "nptdms", "tdms"),
        (b"MDF     ", "asammdf", "mdf"),
        (b"MATLAB 7.3 MAT", "h5py", "hdf5"),
        (b"    -1\n    58\n", "pyuff", "uff"),
    ],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, magic, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    (path := tmp_path / "run").write_bytes(magic + bytes(100))
    with pytest.raises(InputError, match=rf"\.\[{extra}\]"):
        read_signals(path, Selection())


@pytest.mark.parametrize(
    ("content", "options", "flags"),
    [
        ({"t": TIME, "rpm": RPM}, {"format": "4"}, {}),
        ({"run": {"time": TIME, "shaft": {"rpm": RPM}, "who": "AB"}}, {"do_compression": True}, {}),
        (
            {"data": np.column_stack([TIME, RPM])},
            {},
            {"time": "1", "speed": "data(:,2)", "speed_unit": "rpm"},
        ),
        ({"data": np.vstack([TIME, RPM])}, {}, {"time": "1", "speed": "2", "speed_unit": "rpm"}),
        ({"time": np.rint(TIME * 1e6).astype(np.int32), "rpm": RPM, "fs": 1000}, {}, {}),
        ({"rpm": RPM, "Ts": 0.001}, {}, {"start": 0}),
    ],
)
def test_matlab_layouts(tmp_path, content, options, flags):
    savemat(path := tmp_path / "run.mat", content, **options)
    check(path, **flags)


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize(("separator", "mark"), [("\t", "."), ("\t", ","), (",", ".")])
def test_labview_in_two_segments(tmp_path, stamped, separator, mark):
    text = "LabVIEW Measurement|\nWriter_Version|2\nMulti_Headings|Yes\n***End_of_Header***|\n"
    for part in np.split(np.column_stack([TIME, RPM]), 2):
        text += f"|\nChannels|1|\nSamples|250|\nY_Unit_Label|rpm|\nX_Dimension|Time|\nX0|{part[0, 0]}|\n"
        text += "Delta_X|0.001|\n***End_of_Header***||\nX_Value|Untitled|Comment\n"
        text += "".join(f"{f'{t:.6f}' if stamped else ''}|{n}\n" for t, n in part)
    (path := tmp_path / "run.lvm").write_text(text.replace(".", mark).replace("|", separator))
    check(path)


def strongest(signals, low=5):
    """Hz."""
    spectrum = np.abs(np.fft.rfft((signals.speed - signals.speed.mean()) * np.hanning(len(signals)), 1 << 17))
    frequency = np.fft.rfftfreq(1 << 17, 1 / signals.rate)
    return frequency[np.argmax(spectrum * (frequency > low))]


@pytest.mark.parametrize(
    ("name", "flags", "rpm", "hertz"),
    [
        ("thruster_sine_load.csv", {"speed": "3"}, 2004, 32.1),
        ("pmsm_240rpm.txt", {"speed_scale": 3000, "speed_unit": "rpm"}, 240, 24.0),
        ("crank_wheel_four_cylinder.csv", {"edges": "2", "teeth": 36}, 1419, 47.3),
    ],
)
def test_measured_speeds(recordings, name, flags, rpm, hertz):
    signals = read_signals(recordings / name, Selection(**flags))
    assert signals.speed.mean() * 30 / math.pi == pytest.approx(rpm, abs=1)
    assert strongest(signals, low=15) == pytest.approx(hertz, abs=0.2)


def test_a_measured_labview_file_is_longer_than_its_header_says(recordings):
    selection = Selection(speed="F", input="m_2")
    signals = read_signals(recordings / "labview_three_channels.lvm", selection)
    assert len(signals.speed) == len(signals.input) == 16_384
    assert signals.rate == pytest.approx(1024, rel=1e-3)


def test_a_tdms_file_that_is_cut_is_read_as_far_as_the_chosen_channels_go(tmp_path):
    nptdms, path = pytest.importorskip("nptdms"), tmp_path / "cut.tdms"
    channels = ("Oil", np.ones(20), 0.025), ("speed", np.full(500, 157.0), 0.001)
    with nptdms.TdmsWriter(path) as file:
        for _ in range(4):
            file.write_segment(
                [nptdms.ChannelObject("rig", name, x, {"wf_increment": step}) for name, x, step in channels]
            )
    path.write_bytes(path.read_bytes()[: -100 * 8])
    assert len(read_signals(path, Selection(speed="speed"))) == 1900
