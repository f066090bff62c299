"""Workbooks, array files, sound files and instruments' headers, written by each format's own library."""

import math
import zipfile

import numpy as np
import pytest
from scipy.io import savemat, wavfile

from detune.errors import InputError
from detune.stores.recordings.selection import Selection
from detune.stores.recordings.signals import read_signals

TIME = 2 + np.arange(500) / 1000
RPM = np.round(1500 + 3 * np.sin(200 * TIME), 4)


def check(path, start=2, **flags):
    signals = read_signals(path, Selection(**flags))
    assert (signals.rate, signals.start) == pytest.approx((1000, start))
    np.testing.assert_allclose(signals.speed, RPM * math.pi / 30, rtol=1e-5)
    return signals


def workbook(path, sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


ROWS = [["Time [s]", "Speed\n[rpm]"], *zip(TIME.tolist(), RPM.tolist(), strict=True)]


def test_a_workbook_is_read_from_its_sheet_of_numbers(tmp_path):
    table = [["Bench 3"], [], *([None, *row] for row in ROWS)]
    assert not check(workbook(tmp_path / "run", {"About": [["Operator", "AB"]], "Data": table})).warnings


def test_a_second_sheet_of_numbers_is_named_and_can_be_chosen(tmp_path):
    path = workbook(
        tmp_path / "run.xlsx", {"Idle": [ROWS[0], *((t, 5) for t, _ in ROWS[1:])], "Loaded": ROWS}
    )
    assert "'Loaded'" in read_signals(path, Selection()).warnings[0]
    check(path, sheet="loaded")
    with pytest.raises(InputError, match="Found: 'Idle', 'Loaded'"):
        check(path, sheet="3")


def test_a_bad_cell_in_a_workbook_is_named_by_its_row(tmp_path):
    with pytest.raises(InputError, match="line 301, column 2"):
        check(workbook(tmp_path / "run.xlsx", {"Data": [*ROWS[:300], (2.299, "over"), *ROWS[301:]]}))


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ({"time": TIME, "rpm": RPM, "notes": np.array([{}, None])}, {}),
        ({"rpm": RPM.astype(np.float32), "fs": 1000}, {"start": 0}),
        ({"log": np.rec.fromarrays([TIME, RPM], names="t,rpm")}, {}),
        ({"data": np.column_stack([TIME, RPM])}, {"time": "1", "speed": "2", "speed_unit": "rpm"}),
    ],
)
def test_numpy_archives(tmp_path, content, flags):
    np.savez_compressed(tmp_path / "run.npz", **content)
    check(tmp_path / "run.npz", **flags)


def test_hdf5_with_groups_units_and_a_rate(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "run", "w") as file:
        file["rig/tacho"] = RPM
        file["rig/tacho"].attrs["units"] = np.bytes_(b"rpm")
        file["rig"].attrs["sample_rate"] = 1000
        file["rig/again"] = file["rig/oil"] = file.create_group("empty")
    check(tmp_path / "run", start=0)


def test_a_size_past_the_limit_is_refused_from_the_header(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "run.h5", "w") as file:
        file.create_dataset("speed", (10**11,), "f8", chunks=(1000,))
    with zipfile.ZipFile(tmp_path / "run.npz", "w") as archive, archive.open("speed.npy", "w") as member:
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
        )
    for name in ("run.h5", "run.npz"):
        with pytest.raises(InputError, match="limit of 12,000,000 rows"):
            read_signals(tmp_path / name, Selection(rate=1000))


def test_matlab_7_3_with_a_struct_array(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path := tmp_path / "run.mat", "w", userblock_size=512) as file:

        def stored(name, value):
            text = isinstance(value, str)
            file[name] = np.array([[ord(c)] for c in value], "u2") if text else value[None, :]
            file[name].attrs["MATLAB_class"] = np.bytes_(b"char" if text else b"double")
            return [file[name].ref]

        stored("scope/time", TIME)
        for field, values in (("values", (0 * RPM, RPM)), ("label", ("iq", "speed [rpm]"))):
            refs = [stored(f"#refs#/{field}{k}", value) for k, value in enumerate(values)]
            file.create_dataset(f"scope/signals/{field}", data=refs, dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    check(path)
    check(path, speed="scope.signals(2).values")


def struct_array(fields, *elements):
    return np.array(list(elements), [(name, object) for name in fields.split()])


def test_dspace_signals_have_their_names_units_and_own_raster(tmp_path):
    x = struct_array("Name Data Unit", ("", TIME[::10], "s"), ("", TIME, "s"))
    y = struct_array("Name Data Unit XIndex", ("oil", RPM[:50], "K", 1), ("n_act", RPM, "rpm", 2))
    savemat(path := tmp_path / "run.mat", {"rec": {"X": x, "Y": y}})
    check(path)
    check(path, speed="rec.Y(2).Data")
    with pytest.raises(InputError, match="not sampled together"):
        check(path, speed="n_act", input="oil")


def test_simulink_signals_have_their_labels(tmp_path):
    signals = struct_array("values label", (0 * RPM, "torque"), (RPM[:, None], "<speed_rpm>"))
    savemat(path := tmp_path / "run.mat", {"ScopeData": {"time": TIME[:, None], "signals": signals}})
    check(path)


@pytest.mark.parametrize(("kind", "size", "zero"), [("i2", 30_000, 0), ("u1", 100, 128), ("f4", 0.5, 0)])
def test_a_pickup_in_a_sound_file(tmp_path, kind, size, zero):
    tooth = np.sin(30 * 157 * np.arange(16_000) / 16_000)
    wavfile.write(tmp_path / "run", 16_000, (zero + size * np.column_stack([0 * tooth, tooth])).astype(kind))
    signals = read_signals(tmp_path / "run", Selection(edges="2", teeth=30))
    assert signals.mean_speed == pytest.approx(157, rel=1e-4)


@pytest.mark.parametrize("binary", [0, 1])
def test_uff_time_records_are_read_and_spectra_are_not(tmp_path, binary):
    pyuff = pytest.importorskip("pyuff")
    common = {"type": 58, "binary": binary, "rsp_node": 1, "rsp_dir": 1, "ref_node": 1, "ref_dir": 1}
    common |= {"abscissa_spacing": 1, "ordinate_spec_data_type": 0, "orddenom_spec_data_type": 0}
    common |= {"id1": "Speed", "ordinate_axis_units_lab": "rpm", "x": TIME, "data": RPM}
    file = pyuff.UFF(str(path := tmp_path / "run.txt"))
    file.write_sets(common | {"func_type": 2, "abscissa_spec_data_type": 18}, "add")
    with pytest.raises(InputError, match="not their spectra"):
        check(path)
    file.write_sets(common | {"func_type": 1, "abscissa_spec_data_type": 17}, "add")
    check(path)
    path.write_bytes(path.read_bytes().decode("latin-1").encode("utf-16"))
    with pytest.raises(InputError, match="changed its encoding"):
        check(path)


@pytest.mark.parametrize(("separator", "mark"), [(";", "."), ("\t", ","), (",", ".")])
def test_twincat_scope_with_a_slower_channel(tmp_path, separator, mark):
    text = "Name|Project|\nFile|x|\n\n\nName|Oil|Name|ActVelo\nSampleTime[ms]|2|SampleTime[ms]|1\n"
    text += "Offset|0|Offset|0\nScaleFactor|1|ScaleFactor|1\nUnit|(None)|Unit|rpm (None)\n\n"
    for k, rpm in enumerate(RPM):
        text += (f"{2 * k}|40.5" if k < 250 else "|") + f"|{k}|{rpm}\n"
    (path := tmp_path / "run.csv").write_text((text + "\nEOF\n").replace(".", mark).replace("|", separator))
    assert not check(path, start=0).warnings


def test_rigol_takes_its_time_from_the_header(tmp_path):
    text = "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-3.0e+00,1.0e-03\n"
    text += "".join(f"{k},0.1,{rpm / 100:.7e},\n" for k, rpm in enumerate(RPM))
    (path := tmp_path / "run.csv").write_text(text)
    assert not check(path, start=-3, speed="ch2", speed_scale=100, speed_unit="rpm").warnings


def test_a_single_numpy_array(tmp_path):
    np.save(tmp_path / "run.npy", np.rec.fromarrays([TIME, RPM], names="t,rpm"))
    check(tmp_path / "run.npy")


def test_rigol_with_the_time_in_its_first_line(tmp_path):
    rows = "".join(f"0.1,{x / 1000:.7e},,\n" for x in RPM)
    (tmp_path / "run.csv").write_text(f"CH1V,CH2V,t0 =2.0e+00, tInc = 1.0e-03,\n{rows}")
    check(tmp_path / "run.csv", speed="CH2", speed_scale=1000, speed_unit="rpm")


def test_simulink_structs_each_have_their_own_time(tmp_path):
    structs = {
        name: {"time": TIME[::step], "signals": {"values": RPM[::step], "label": ""}}
        for name, step in (("oil", 2), ("speed_rpm", 1))
    }
    savemat(tmp_path / "run.mat", structs)
    check(tmp_path / "run.mat")


def test_an_unnamed_dspace_signal_goes_by_its_block(tmp_path):
    signal = {"Name": "Out1", "Path": "Model Root/Encoder speed", "Unit": "rpm", "Data": RPM}
    savemat(tmp_path / "run.mat", {"rec": {"X": {"Data": TIME}, "Y": signal}})
    check(tmp_path / "run.mat")
