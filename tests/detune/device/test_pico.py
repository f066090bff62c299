"""What a rig file puts into a Pico's image, and what `doctor` says of an image from another."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detune.errors import InputError
from detune.stores.rigfile.loading import parse_rig
from detune.stores.rigfile.template import template
from detune.work.device.agreement import compare
from detune.work.device.pico import plan
from firmware_bridge.limit import UNIT, ZERO
from firmware_bridge.messages import Welcome

LINES = "[sensors]\nencoder_lines = 1024\n"
CALIBRATION = "[calibration]\ntwist_zero_rad = 1.5707963268\n"


def planned(text):
    return plan(parse_rig(text, "rig.toml"))


def welcome_of(text, divider=1):
    built = planned(text)
    config = built.config
    steps = config.speed_step_nrad_s, config.position_step_pm, config.min_position, config.max_position
    flags = built.settings.fingerprint << 1
    return Welcome(2, flags, config.sample_rate_mhz // divider, *steps, 100, config.current_limit_ma)


def test_the_default_rig_gets_the_protocol_pages_configuration():
    config = planned(LINES).config
    assert (config.sample_rate_mhz, config.position_step_pm) == (4_000_000, 1_000_000)
    assert (config.home_position, config.min_position, config.max_position) == (4800, 5000, 105_000)
    assert (config.zeroed, config.limit[UNIT]) == (False, 0)


def test_a_calibration_gives_it_a_twist_limit_about_that_zero():
    limit = planned(LINES + CALIBRATION).config.limit
    assert (limit[UNIT] > 0, limit[ZERO]) == (True, 2**30)


def test_the_file_that_init_writes_needs_only_its_lines():
    assert planned(template().replace("# encoder_lines", "encoder_lines")) == planned(LINES)


def test_the_scenario_has_no_say():
    scenario = "[scenario]\nspeed_rpm = 9000\ntwist_offset_rad = 1\nstart_length_mm = 50"
    assert planned(LINES + scenario) == planned(LINES)


@pytest.mark.parametrize(
    ("text", "rpm"),
    [
        (LINES, 3300),  # 1.65 V at 2000 rpm a volt
        (LINES + "tachometer = false", 6000),
        (LINES + "tachometer = false\n[pico]\ntop_speed_rpm = 30000", 300_000 / 1024 * 60),
    ],
)
def test_the_top_speed_is_the_least_of_its_limits(text, rpm):
    built = planned(text)
    assert built.top_speed * 60 / math.tau == pytest.approx(rpm)
    assert built.top_speed <= 32767 * built.config.speed_step_nrad_s / 1e9


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(100, 10_000), st.integers(16, 65_535))
def test_any_sample_rate_gives_ticks_that_the_stamps_can_span(rate, lines):
    built = planned(f"[sensors]\nencoder_lines = {lines}\nsample_rate_hz = {rate}")
    cycles = built.settings.tick_cycles * built.settings.ticks_per_sample
    assert built.settings.tick_cycles <= 2**15
    assert built.config.sample_rate_mhz == round(125e9 / cycles) == pytest.approx(1e3 * rate, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "sensors.encoder_lines is missing"),
        ("[sensors]\nencoder_lines = 100000", "from 16 to 65535"),
        (LINES + "sample_rate_hz = 20000", "at most 10000"),
        (LINES + "[pico]\nbaud = 115200", "carries at most 424 samples"),
        (LINES + "[pico]\ntachometer_rpm_per_v = 0", "sensors.tachometer = false"),
        (LINES + "[pico]\nshort_switch_mm = 5", "under coupling.min_length_mm"),
        (LINES + "[pico]\ncurrent_v_per_a = 0.5", "only up to 3.3 A"),
        (LINES + '[pico]\nscrew_motor = "stepper"\n[screw]\nmotor_counts_per_rev = 3200', "160000 counts"),
        (LINES + '[pico]\nscrew_motor = "servo"', "'dc' or 'stepper'"),
        (LINES + "[screw]\nlead_mm = 0.09\ngear_ratio = 10000\nmax_speed_mm_s = 0.01", "32 bits"),
        (LINES + "tachometer_step_rpm = 100", "at most 40"),
    ],
)
def test_a_rig_that_the_board_cannot_serve_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        planned(text)


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("", "cannot have been built from rig.toml"),
        (LINES + CALIBRATION, "before the calibration was saved"),
        (LINES + "[screw]\nlead_mm = 4", "screw's count is 0.001 mm, the file's 0.002 mm"),
        (LINES + "[coupling]\nmax_length_mm = 90", "range is 5.00 to 105.00 mm, the file's 5.00 to 90.00"),
        (LINES + "sample_rate_hz = 2500", "sample rate is 4000 Hz, the file's 2500 Hz"),
        (LINES + '[pico]\nscrew_motor = "stepper"', "built for other encoders"),
        (LINES.replace("1024", "2048"), "built for other encoders"),
    ],
)
def test_a_disagreement_is_named(text, found):
    said, remedy = compare(welcome_of(LINES), parse_rig(text, "rig.toml"))
    assert found in said
    assert "make firmware" in remedy


def test_keys_that_the_image_does_not_hold_are_no_disagreement():
    rig = parse_rig(LINES + "[control]\nratio = 3\n[drivetrain]\nmachine_inertia_kgm2 = 2", "rig.toml")
    assert compare(welcome_of(LINES, divider=3), rig) == ("built from rig.toml", None)


def test_a_device_with_no_fingerprint_is_not_judged():
    assert compare(welcome_of(LINES)._replace(flags=1), parse_rig("", "rig.toml")) is None
