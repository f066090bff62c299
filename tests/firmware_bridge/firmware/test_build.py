"""The core is strict, small and self-contained, and its decoders survive fuzzing."""

import re
import subprocess

import pytest

from hil.firmware import ROOT, SOURCE

pytestmark = pytest.mark.system

FUZZ_ROUNDS = 500_000


def output(*command):
    return subprocess.run(command, cwd=SOURCE, stdout=subprocess.PIPE, text=True, check=True).stdout


def symbols(built):
    """The type, as nm gives it, and the name of every symbol in the core for the Cortex-M3."""
    objects = list((built / "lm3s6965" / "core").glob("*.o"))
    assert len(objects) == len(list(SOURCE.glob("core/*.c")))
    return re.findall(r" (\w) (\S+)$", output("arm-none-eabi-nm", *objects), re.M)


def test_every_file_is_compiled_with_warnings_as_errors(built):
    plan = output("make", "--dry-run", "--always-make", "all", "sanitized", f"BUILD={built}")
    pico = set(SOURCE.glob("boards/pico/*.c"))  # built by the vendor's CMake
    compiles = [line.split() for line in plan.splitlines() if " -c " in line]
    assert {SOURCE / words[words.index("-c") + 1] for words in compiles} == set(SOURCE.rglob("*.c")) - pico
    assert all({"-std=c99", "-Wall", "-Wextra", "-Werror"} <= set(words) for words in compiles)
    assert "-Wall;-Wextra;-Werror" in (SOURCE / "boards" / "pico" / "CMakeLists.txt").read_text()


def test_the_sanitizers_are_in_the_core(built):
    needed = output("nm", "--undefined-only", built / "sanitized" / "core" / "device.o")
    assert "__asan_report_store" in needed
    assert re.search(r"__ubsan_handle_\w+_abort", needed)


def test_the_core_needs_only_its_board_and_memset(built):
    """This processor has no floating-point unit, so a float would call a helper, as the heap would malloc."""
    needed = {name for kind, name in symbols(built) if kind == "U" and not name.startswith("detune_")}
    board = set(re.findall(r"^\w+ (board_\w+)\(", (SOURCE / "core" / "board.h").read_text(), re.M))
    assert len(board) == 10
    assert needed - {"memset", "memcpy"} == board


def test_the_core_has_no_writable_globals(built):
    assert {kind.upper() for kind, _ in symbols(built)} <= {"T", "R", "U"}


def test_the_core_fits_and_the_porting_page_gives_its_sizes(built):
    lines = output("make", "--silent", "size", f"BUILD={built}")
    sizes = {name: int(size) for name, size in re.findall(r"^(.+) (\d+)$", lines, re.M)}
    assert sizes["core flash"] < sizes["image flash"] <= 16_000
    assert sizes["core state"] + sizes["core stack"] < sizes["image RAM"] <= 4_000
    page = (ROOT / "docs" / "porting.md").read_text(encoding="utf-8")
    stated = {
        name: int(size) for name, size in re.findall(r"^\| ((?:core|image) \w+) \| (\d+) \|", page, re.M)
    }
    assert stated == pytest.approx(sizes, rel=0.2)  # another compiler's differ a little


@pytest.mark.parametrize("framing", ["serial", "can"])
def test_fuzzing_finds_nothing(sanitized, framing):
    accepted, rejected, driven = map(int, output(sanitized("fuzz"), framing, "1", str(FUZZ_ROUNDS)).split())
    assert min(accepted, rejected, driven) > FUZZ_ROUNDS / 100
