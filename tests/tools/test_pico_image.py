"""`make firmware`, and the page that goes with it. hil/pico runs the image."""

import re
import struct
import subprocess
import zlib
from pathlib import Path

import pytest
from click.testing import CliRunner

from tools.pico.__main__ import main

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "pico.md"
# The Pico's data sheet: its header, from pin 1 round to pin 40.
HEADER = "0 1 G 2 3 4 5 G 6 7 8 9 G 10 11 12 13 G 14 15 16 17 G 18 19 20 21 G 22 RUN 26 27 G 28"


@pytest.fixture
def rig(tmp_path):
    (path := tmp_path / "my rig.toml").write_text("[sensors]\nencoder_lines = 1024\n")
    return path


def refusal(*arguments, **environment):
    result = CliRunner().invoke(main, ["firmware", *map(str, arguments)], env=environment)
    assert result.exit_code == 2
    return result.output


def test_bad_arguments_are_named_and_nothing_is_written(rig, tmp_path):
    out = tmp_path / "rig.uf2"
    assert "RIG=rig.toml" in refusal("", out)
    assert "no such rig file" in refusal(tmp_path / "other.toml", out)
    assert "must end in .uf2" in refusal(rig, rig)
    assert "no folder" in refusal(rig, tmp_path / "nowhere" / "rig.uf2")
    assert "apt-get install cmake ninja-build gcc-arm-none-eabi" in refusal(rig, out, PATH=str(tmp_path))
    rig.write_text("")
    assert "encoder_lines is missing" in refusal(rig, out)
    assert list(tmp_path.iterdir()) == [rig]


@pytest.mark.system
def test_a_wrong_sdk_path_is_named(rig, tmp_path):
    assert "does not hold the Pico SDK" in refusal(rig, tmp_path / "rig.uf2", PICO_SDK_PATH=str(tmp_path))


@pytest.mark.system
def test_make_writes_a_uf2_whose_second_stage_the_rom_would_accept(rig, tmp_path):
    out = tmp_path / "my rig.uf2"
    subprocess.run(["make", "firmware", f"RIG={rig}", f"OUT={out}"], cwd=ROOT, check=True)
    blocks = list(struct.iter_unpack("<4s7I476sI", out.read_bytes()))
    for number, block in enumerate(blocks):
        address = 0x10000000 + 256 * number
        assert block[:8] == (b"UF2\n", 0x9E5D5157, 0x2000, address, 256, number, len(blocks), 0xE48BFF56)
        assert block[9] == 0x0AB16F30

    def mirrored(value, bits):
        return int(f"{value:0{bits}b}"[::-1], 2)

    stage = blocks[0][8][:256]  # CRC-32/MPEG-2 is zlib's, mirrored and not inverted
    crc = mirrored(zlib.crc32(bytes(mirrored(byte, 8) for byte in stage[:252])) ^ 0xFFFFFFFF, 32)
    assert crc == int.from_bytes(stage[252:], "little")


def test_the_page_and_the_drawing_give_the_firmwares_pins():
    source = (ROOT / "firmware_bridge/firmware/boards/pico/pins.h").read_text()
    used = {int(gp) for name, gp in re.findall(r"PIN_(\w+) = (\d+)", source) if int(gp) not in (23, 25)}
    pins = {gp: HEADER.split().index(str(gp)) + 1 for gp in used}
    for text, pattern in (
        (PAGE.read_text(), r"^\| GP(\d+) \| (\d+) \|"),
        (PAGE.with_name("pico-wiring.svg").read_text(), r">GP(\d+) \((\d+)\)<"),
    ):
        assert {int(gp): int(pin) for gp, pin in re.findall(pattern, text, re.MULTILINE)} == pins
