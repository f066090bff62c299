"""Output to a pipe or a file on Windows, which has a code page for its encoding."""

import io
import os
import subprocess
import sys

import pytest

from detune.presentation.text.spelling import spell_out_what_it_lacks


def printed(text, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    spell_out_what_it_lacks(stream)
    stream.write(text)
    stream.seek(0)
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    ("encoding", "text", "expected"),
    [
        ("cp1252", "ω/ω0 ≥ √2 at −3 N·m", "omega/omega0 >= sqrt2 at -3 N·m"),
        ("cp1252", "Δψ ≤ 10⁻⁹ kg·m²", "Deltapsi <= 10^-9 kg·m²"),
        ("cp874", "½ of 3 µrad ± 2°", "1/2 of 3 urad +/- 2 deg"),
        ("cp1252", "wał.toml", "wa\\u0142.toml"),
        ("utf-8", "ω \udcff", "ω \\udcff"),
    ],
)
def test_what_the_encoding_lacks_is_spelt_out(encoding, text, expected):
    assert printed(text, encoding) == expected


def test_analyze_keeps_its_meaning():
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    line = [sys.executable, "-m", "detune", "analyze", "resonance"]
    text = subprocess.run(line, env=environment, capture_output=True, check=True).stdout.decode("cp1252")
    assert ("omega/omega0" in text, "?" in text, "\\u" in text) == (True, False, False)
