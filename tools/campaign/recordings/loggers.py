"""What loggers make of a shaft's angle: counts, gears, unstated units, jitter, stalls and mixed channels."""

import math

import numpy as np

from tools.campaign.recordings.judge import RPM, Outcome, run, run_with_remedy
from tools.campaign.recordings.trial import Trial, off_order, sine, swinging


def counts(trial: Trial) -> Outcome:
    """Raw counts beside a row counter. They must be refused until --counts-per-rev is given."""
    _, time = trial.clock()
    per_rev = trial.pick(1024, 2000, 4096, 10000, 2**17, 2**20)
    speed = trial.pick(12, 60, 600, 1450, 2950) * trial.pick(1, 1, -1) * RPM
    hertz = off_order(trial.rng, abs(speed), 8, 70)
    size = max(min(0.2 * abs(speed), 1.5), 1.2 * math.tau / per_rev * math.tau * hertz)  # over a count
    counter = trial.pick("endless", "one turn", "int16", "uint16", "int32", "uint32")
    if size > 0.9 * abs(speed) or ("16" in counter and per_rev > 20_000):  # it would reverse, or alias
        per_rev, size, hertz = 10000, min(0.3 * abs(speed), 1.5), off_order(trial.rng, abs(speed), 8, 20)
    count = np.floor(swinging(speed, size, hertz, time) / math.tau * per_rev)
    centred = count - count[len(count) // 2]
    logged = {
        "endless": count,
        "one turn": count % per_rev,
        "int16": (count + 2**15) % 2**16 - 2**15,
        "uint16": count % 2**16,
        "int32": centred % 2**32 - 2**31,
        "uint32": centred % 2**32,
    }[counter]
    header = trial.pick("n,time,position", "n,Time [s],Encoder [counts]", "n,t,enc_raw", "n,time,counts")
    path = trial.csv(header, np.arange(len(time)), time, logged, digits="%.12g")
    truth = f"{size:.2f} at {hertz:.1f} Hz, at {speed / RPM:.0f} rpm; {per_rev} counts, {counter}"
    if "--counts-per-rev" not in (unaided := run("estimate", path)).refusal:
        return Outcome(False, unaided, truth)
    answer = run("estimate", path, "--counts-per-rev", per_rev)
    return Outcome(answer.has_tones(abs(speed), (hertz, size)), answer, truth)


def geared(trial: Trial) -> Outcome:
    (_, time), speed = trial.clock((1000, 2000)), trial.rng.uniform(100, 340)
    ratio, hertz = trial.pick(2, 3.5, 12, 47 / 13, 50, 0.5, 100, -5), off_order(trial.rng, speed, 20, 110)
    wraps = trial.pick(False, True)
    motor = swinging(speed, 0.5, hertz, time) + trial.noise(1e-5, time)
    load = speed * time / ratio + trial.noise(1e-5, time)
    flags = ("--gear-ratio", abs(ratio)) * trial.pick(0, 1)
    angles = (x % math.tau if wraps else x for x in (motor, load))
    path = trial.csv("Time [s],Motor angle [rad],Load angle [rad]", time, *angles, digits="%.5f")
    answer = run("estimate", path, *flags)
    return Outcome(answer.has_tones(speed, (hertz, 0.5)), answer, f"0.5 at {hertz:.1f} Hz; ratio {ratio:.3g}")


def degrees(trial: Trial) -> Outcome:
    """Degrees with no unit. The command must say so, and be right once it is told."""
    (_, time), speed = trial.clock(), trial.pick(200, 450, 900, 1500, 3000) * RPM
    hertz = off_order(trial.rng, speed, 15, 90)
    angle = np.degrees(swinging(speed, 1, hertz, time))
    logged = trial.pick(angle, angle, angle % 360, (angle + 180) % 360 - 180)
    path = trial.csv("time,motor angle", time, logged, digits="%.3f")
    truth = f"1 at {hertz:.1f} Hz, at {speed / RPM:.0f} rpm"
    if "degrees" not in (unaided := run("estimate", path)).doubts:
        return Outcome(False, unaided, truth)
    answer = run("estimate", path, "--angle-unit", "deg")
    return Outcome(answer.has_tones(speed, (hertz, 1)), answer, truth)


def polled(trial: Trial) -> Outcome:
    """A position that is read with jitter, beside a sound speed."""
    rng, (rate, time) = trial.rng, trial.clock((500, 1000), (2, 6))
    speed = rng.uniform(30, 200)
    hertz, size = off_order(trial.rng, speed, 20, 120), rng.uniform(0.15, 1)
    jitter = trial.pick("random", "one cycle", "beating", "stale")
    read = (
        time
        + {
            "random": trial.noise(1e-4, time),
            "one cycle": rng.integers(0, 2, len(time)) * 2.5e-4,
            "beating": -(time % (1 / rng.uniform(2100, 4900))),
            "stale": (rng.random(len(time)) < 0.03) / -rate,
        }[jitter]
    )
    position = speed * read - size / math.tau / hertz * np.cos(math.tau * hertz * read)
    velocity = speed + size * sine(hertz, time) + trial.noise(0.02, time)
    path = trial.csv("Time [s],Position [rad],Velocity [rad/s]", time, position, velocity)
    answer = run_with_remedy("estimate", path)
    return Outcome(answer.has_tones(speed, (hertz, size)), answer, f"{size:.2f} at {hertz:.1f} Hz; {jitter}")


def interleaved(trial: Trial) -> Outcome:
    """Two to six signals in one column, which must be refused or doubted."""
    rng, (rate, time) = trial.rng, trial.clock((1000,), (2, 4))
    count, ripple = rng.integers(2, 7), np.sin(230 * time)
    others = {
        "second speed": trial.pick(157, 150, 52) + 0.3 * np.sin(230 * time + 1),
        "torque": 20 + 3 * ripple,
        "time": time,
        "angle": 157 * time,
        "wrapped angle": 157 * time % math.tau,
        "noise": trial.noise(1, time),
        "current": 5 * np.sin(314 * time),
        "supply": 24 + 0 * time,
    }
    names = rng.permutation(list(others))[: count - 1].tolist()
    signals = [x + trial.noise(0.02, time) for x in (157 + ripple, *map(others.__getitem__, names))]
    answer = run("estimate", trial.csv("x", np.column_stack(signals).ravel()), "--speed", 1, "--rate", rate)
    return Outcome(bool(answer.doubts), answer, f"a speed with {', '.join(names)}")


def stall(trial: Trial) -> Outcome:
    """Two masses under random torque, and a logger that freezes for a while."""
    rng, rate = trial.rng, 1000
    time, anti = np.arange(int(rng.uniform(5, 9) * rate)) / rate, rng.uniform(25, 60)
    natural, torque = anti * rng.uniform(1.2, 1.7), trial.noise(2, time)
    s = 1j * np.fft.rfftfreq(len(time), 1 / rate)[1:]  # in Hz
    modes = (s**2 + 0.04 * anti * s + anti**2) / (s**2 + 0.05 * natural * s + natural**2)
    response = np.append(0, 50 * modes / (math.tau * s) ** 2)
    angle = np.fft.irfft(np.fft.rfft(torque) * response, len(time)) + trial.pick(20, 66, 150) * time
    angle += trial.noise(1e-6, time)
    where = trial.pick("at the start", "at zero", "midway", "at the end")
    rows, middle = rng.integers(30, 400), rng.integers(500, 1500)
    first = {"midway": middle, "at the end": len(time) - rows}.get(where, 0)
    angle[first : first + rows] = 0 if where == "at zero" else angle[first]
    path = trial.csv("torque,motor angle [rad]", torque, angle, digits="%.7f")
    answer = run_with_remedy("identify", path, "--rate", rate, "--input", 1)
    truth = f"{natural:.1f} Hz over {anti:.1f} Hz; frozen {where} for {rows} rows"
    return Outcome(answer.has_mode(natural, anti=anti), answer, truth)
