"""`detune.calibrate` and `detune.identify` on the four-mass model that openTorsion solves."""

import math
import runpy
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import detune
from detune.work.device.ticker import answers_at_once

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "own_plant.py"))


class Pump(EXAMPLE["Model"]):
    """With encoders that err at orders 1 and 3. It speeds up after 5.5 s, and is tapped twice a second."""

    taps, closed = 0.0, False

    def running(self, time):
        ramp = (time - 5.5).clip(0, 0.5)
        return 100 * time + 50 * ramp**2 + 50 * (time - 6).clip(0), 100 + 100 * ramp

    def pump_torque(self, time):
        return self.taps * (time % 0.5 < 0.002)

    def encoders(self, angles):
        errors = np.array([[3e-4], [-2e-4]]) * np.cos(angles) + np.array([[4e-5], [0.0]]) * np.sin(3 * angles)
        return super().encoders(angles + errors)

    def close(self):
        super().close()
        self.closed = True


@pytest.fixture
def pump_file(tmp_path):
    return Path(shutil.copy(EXAMPLE["RIG_FILE"], tmp_path))


def test_a_model_is_calibrated_and_identified_as_fast_as_it_answers(pump_file, monkeypatch):
    monkeypatch.setattr("time.sleep", None)
    said, pump = [], Pump(0.005, load=0)
    found = detune.calibrate(pump, pump_file, save=True, say=said.append)
    assert (found.ok, pump.closed, len(said), Path(found.backup).exists()) == (True, True, 3, True)
    assert found.motor_error_rad + found.machine_error_rad == pytest.approx((3e-4, 0, -2e-4, 0), abs=1e-6)
    assert found.motor_higher_error_rad == pytest.approx(4e-5, rel=0.02)

    pump, copy = Pump(0.02, load=0), pump_file.with_name("copy.toml")
    pump.taps = 3.0
    curve = detune.identify(pump, pump_file, save=copy, from_mm=22, to_mm=26, steps=2, dwell_s=1.5)
    assert (curve.ok, pump.length) == (True, pytest.approx(0.02, abs=1e-4))
    for point in curve.points:
        assert point.stiffness_nm_rad == pytest.approx(35_437_500 / point.length_mm**3, rel=0.02)
    assert ("stiffness" in copy.read_text(), "stiffness" in pump_file.read_text()) == (True, False)


def test_a_failure_is_a_result_and_bad_input_raises(pump_file):
    before, found = pump_file.read_text(), detune.calibrate(Pump(0.005), pump_file, save=True, duration_s=1)
    assert (found.ok, "no steady speed" in found.message, pump_file.read_text()) == (False, True, before)
    pump = Pump(0.02)
    with pytest.raises(detune.InputError, match="stiff end"):
        detune.calibrate(pump, pump_file)
    assert pump.closed
    for arguments in ({"steps": 0}, {"dwell_s": math.nan}, {"to_mm": 500}, {"save": pump_file / "a"}):
        with pytest.raises(detune.InputError):
            detune.identify(Pump(), pump_file, **arguments)


def test_a_rig_that_keeps_a_clock_is_waited_for(pump_file, clock, monkeypatch):
    class Paced(Pump):
        def read(self):
            if self._taken / EXAMPLE["RATE_HZ"] > clock() - 1000 + 0.005:
                return replace(self.last, samples=detune.Samples(*[np.empty(0)] * 4))
            self.last = super().read()
            return self.last

    paced, model = Paced(0.005), Pump()
    assert (answers_at_once(paced, paced.open(), 0.01), answers_at_once(model, model.open(), 0.01)) == (
        False,
        True,
    )
    monkeypatch.setattr("detune.work.device.ticker.Ticker.__init__.__defaults__", (clock, clock.sleep, True))
    found = detune.calibrate(Paced(0.005, load=0), pump_file)
    assert found.motor_error_rad == pytest.approx((3e-4, 0), abs=1e-6)
    assert clock() - 1000 == pytest.approx(11, abs=0.6)
