"""A run's end says where the screw really is, and the device is told whether it may stay there."""

import math
import re
from dataclasses import replace

import pytest

from detune import Command, DeviceFault, run, simulate
from detune.stores import scenarios
from detune.stores.logs.reading import LogReader
from detune.stores.rigfile.loading import load_rig
from detune.stores.rigfile.world import simulated_world
from hal.sim import SimRig
from sim.bench import Bench


def resonance(duration, *gaps):
    text = scenarios.text("resonance").replace("duration_s = 10", f"duration_s = {duration}")
    return text + "".join(
        f'\n[[scenario.fault]]\nkind = "gap"\ntime_s = {start}\nduration_s = {length}'
        for start, length in gaps
    )


@pytest.fixture
def moves_at(loop):
    return next(tick.time for tick in loop(resonance(2)).ticks if tick.command.duty)


def test_an_end_mid_move_gives_the_true_ratio_and_names_the_resonance(rig_file, moves_at):
    result = simulate(rig_file(resonance(moves_at + 0.15)))
    band, move = result.warnings
    assert float(re.search(r"r = (\S+),", result.reason)[1]) == pytest.approx(
        result.truth.ratios[0], rel=0.05
    )
    named = float(re.search(r"resonance of (\d+) rad/s", band)[1])
    assert named == pytest.approx(result.truth.natural_frequency_rad_s, rel=0.05)
    assert "mid-move" in move
    assert "detune move" in move


def test_an_end_in_a_link_fault_remembers_the_band(rig_file, moves_at):
    result = simulate(rig_file(resonance(moves_at + 1, (moves_at + 0.05, 5))))
    assert (result.fault, result.truth.in_band) == ("link", True)
    assert "inside the band" in result.reason
    assert [
        word in warning for word, warning in zip(("band", "mid-move", "link"), result.warnings, strict=True)
    ] == [True] * 3


def test_repeated_link_faults_are_told_though_the_end_is_good(rig_file):
    result = simulate(rig_file(resonance(6, (2.5, 0.15), (4, 0.15))))
    [warning] = result.warnings
    assert result.ok
    assert "failed 2 times" in warning


def test_the_mark_stands_from_the_move_through_a_link_fault_until_the_screw_is_clear(loop, moves_at):
    ticks = loop(resonance(6, (moves_at + 0.05, 0.5))).ticks
    moving = [number for number, tick in enumerate(ticks) if tick.command.duty]
    crossing = ticks[moving[0] : moving[-1] + 1]
    assert "link_fault" in {tick.state for tick in crossing}
    assert all(tick.command.unsafe for tick in crossing)
    assert (ticks[0].command.unsafe, ticks[-1].command.unsafe) == (None, False)


def test_a_log_keeps_the_devices_trip_and_what_it_saw(rig_file, tmp_path):
    text = "[scenario]\nduration_s = 1\nstart_length_mm = 54\nload_nm = [[0.5, 0], [0.5, 20]]"
    simulate(rig_file(text), log=tmp_path / "run.mcap", policy="fixed")
    with LogReader(tmp_path / "run.mcap") as log:
        *_, (reading, tick) = log.ticks()
    assert (reading.device.protocol, tick.fault.name) == (2, "overstress")
    assert DeviceFault.OVERLOAD in reading.status.faults
    assert reading.status.protection.peak_twist > 0.95 * 1200 * 54**2 / 35_437_500


@pytest.mark.parametrize("tick_hz", [20, 100])
def test_the_simulated_permit_falls_at_the_very_sample(loop, tick_hz):
    text = f"[control]\ntick_hz = {tick_hz}\n[scenario]\nduration_s = 1\nstart_length_mm = 54\n"
    trace = loop(text + "load_nm = [[0.513, 0], [0.513, 40]]").trace
    assert trace.stress.max() > 1000e6
    assert 700e6 < trace.stress[trace.permit].max() < 800e6


class Spy(SimRig):
    def __init__(self, protocol=2):
        super().__init__(Bench(simulated_world(load_rig(None))), 100)
        self.protocol, self.limits = protocol, set()

    def read(self):
        reading = super().read()
        return replace(reading, device=replace(reading.device, protocol=self.protocol))

    def write(self, command):
        self.limits.add(command.limit)
        super().write(command)


def test_a_run_with_no_rig_file_leaves_the_devices_own_limit(rig_file):
    guessed, described = Spy(), Spy()
    run(guessed, duration_s=0.1, realtime=False)
    run(described, rig_file("[control]\nunattended_grace_s = 2.5"), duration_s=0.1, realtime=False)
    assert guessed.limits == {None}
    assert [limit.grace for limit in described.limits] == [2.5]


def test_commands_are_still_built_and_compared_by_their_first_three_fields():
    assert Command(0.5, False, True) == Command(0.5, handshake=True, unsafe=True)


def test_doctor_says_where_the_widening_begins(detune, rig_file):
    """There twice the error is 4 % of the permissible twist, which is 3.386e-5 rad times the mm squared."""
    path = rig_file(
        "[sensors]\nencoder_eccentricity_rad = 5e-4\nencoder_error_rad = 0\nencoder_noise_rad = 0"
    )
    said = float(re.search(r"below (\S+) mm", detune("doctor", path, "--link", "sim").stdout)[1])
    assert said == pytest.approx(math.sqrt(2 * 1e-3 / 0.04 / 3.386e-5), rel=0.01)
