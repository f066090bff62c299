"""Runs the command as a user does, and holds its JSON against the truth."""

import json
import math
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from click.testing import CliRunner

from detune.cli import cli

RPM = math.tau / 60
SPEED, FREQUENCY, AMPLITUDE = 0.01, 0.015, 0.1  # the shares by which a tone's figures may be off
RESONANCE, DAMPING = 0.02, 0.25  # and a mode's


@dataclass(frozen=True)
class Answer:
    found: dict[str, Any] = field(default_factory=dict)  # empty if the command failed
    refusal: str = ""
    crash: str = ""

    @property
    def tones(self) -> list[tuple[float, float]]:
        """The frequency of each in Hz, and its amplitude."""
        return [
            (tone["frequency_rad_s"] / math.tau, tone["amplitude_rad_s"] or tone["amplitude_nm"])
            for tone in self.found.get("tones", ())
        ]

    @property
    def doubts(self) -> str:
        """The refusal, or the warnings."""
        return self.refusal + " ".join(self.found.get("warnings", ()))

    def has_tones(self, speed: float | None, *tones: tuple[float, float], within: float = AMPLITUDE) -> bool:
        """These tones and no other, however faint; and this mean speed in rad/s, if one is given."""
        if "tones" not in self.found or len(self.tones) != len(tones):
            return False
        return (speed is None or near(abs(self.found["shaft_speed_rad_s"]), speed, SPEED)) and all(
            any(near(f, hertz, FREQUENCY) and near(a, amplitude, within) for f, a in self.tones)
            for hertz, amplitude in tones
        )

    def has_mode(self, hertz: float, damping: float | None = None, anti: float | None = None) -> bool:
        found = self.found
        return (
            near(found.get("resonance_rad_s"), math.tau * hertz, RESONANCE)
            and (damping is None or near(found["damping_ratio"], damping, DAMPING))
            and (anti is None or near(found["antiresonance_rad_s"], math.tau * anti, RESONANCE))
        )

    def __str__(self) -> str:
        if "tones" in self.found:
            figures = "; ".join(f"{size:.3g} at {hertz:.2f} Hz" for hertz, size in self.tones) or "no tone"
        elif resonance := self.found.get("resonance_rad_s"):
            figures = f"{resonance / math.tau:.2f} Hz, damping ratio {self.found['damping_ratio']:.3g}"
        else:
            figures = "no resonance" if self.found else self.crash
        return f"{figures}. {self.doubts}".strip(". ")


class Outcome(NamedTuple):
    right: bool
    answer: Answer
    truth: str


def near(value: float | None, truth: float, share: float) -> bool:
    return value is not None and abs(value / truth - 1) < share


def run(*arguments: object) -> Answer:
    result = CliRunner().invoke(cli, [*map(str, arguments), "--json"])
    if result.exit_code == 0:
        return Answer(json.loads(result.stdout))
    if result.exit_code == 2:
        return Answer(refusal=result.stderr.strip())
    return Answer(crash=f"a crash: {result.exception!r}")


def run_with_remedy(*arguments: object) -> Answer:
    """After a refusal, once more with the --start and --end that it offers."""
    answer = run(*arguments)
    offered = re.findall(r"(--start|--end) ([\d.]*\d)", answer.refusal)
    return run(*arguments, *(word for flag in offered for word in flag)) if offered else answer
