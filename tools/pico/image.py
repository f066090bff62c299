"""From a rig file to a flashable image, with the vendor's SDK."""

import fcntl
import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from detune.errors import InputError
from detune.work.device.pico import PicoPlan
from tools.pico import uf2

ROOT = Path(__file__).parents[2]
SOURCE = ROOT / "firmware_bridge" / "firmware" / "boards" / "pico"
BUILD = ROOT / "build" / "pico"
SDK = "@xpack-3rd-party/raspberrypi-pico-sdk", "2.3.0-5"

# Programs, and their Debian packages.
TOOLS = {"cmake": "cmake", "ninja": "ninja-build", "arm-none-eabi-gcc": "gcc-arm-none-eabi"}
# Of a failed tool's output: its last lines, cut short where they are a compiler's whole command.
SHOWN_LINES, SHOWN_WIDTH = 30, 300


@dataclass(frozen=True)
class Image:
    uf2: bytes
    symbols: dict[str, int]  # their addresses, for a debugger


def build(plan: PicoPlan) -> Image:
    """Only the settings are compiled again for another rig."""
    _check_tools()
    sdk = _sdk()
    with _locked():
        folder, settings = BUILD / "cmake", BUILD / "settings.c"
        if not settings.exists() or settings.read_text() != _as_c(plan):
            settings.write_text(_as_c(plan))
        # CMake keeps to the folders that it was first given.
        folders, given = BUILD / "folders", f"{SOURCE}\n{sdk}\n"
        if not (folders.exists() and folders.read_text() == given and (folder / "build.ninja").exists()):
            shutil.rmtree(folder, ignore_errors=True)
            options = f"-DPICO_SDK_PATH={sdk}", f"-DSETTINGS={settings}", "-DCMAKE_BUILD_TYPE=Release"
            _run("cmake", "-G", "Ninja", "-S", SOURCE, "-B", folder, *options)
            folders.write_text(given)
        _run("ninja", "-C", folder)
        elf, flash = folder / "firmware.elf", folder / "firmware.bin"
        _run("arm-none-eabi-objcopy", "-O", "binary", elf, flash)
        rows = map(str.split, _run("arm-none-eabi-nm", "--defined-only", elf).splitlines())
        return Image(uf2.encode(flash.read_bytes()), {name: int(address, 16) for address, _, name in rows})


def fetch(name: str, version: str) -> Path:
    """The folder of an npm package, which is downloaded the first time. None of its scripts is run."""
    prefix = BUILD / "npm" / f"{name.rpartition('/')[2]}-{version}"
    with _locked():
        if not (prefix / "fetched").exists():
            require({"npm": "npm"})
            prefix.mkdir(parents=True, exist_ok=True)
            quietly = "--no-save", "--ignore-scripts", "--no-audit", "--no-fund"
            _run("npm", "install", "--prefix", prefix, *quietly, f"{name}@{version}")
            (prefix / "fetched").touch()
    return prefix / "node_modules" / name


def require(tools: dict[str, str]) -> None:
    if missing := [program for program in tools if not shutil.which(program)]:
        packages = " ".join(tools[program] for program in missing)
        raise InputError(f"This needs {', '.join(missing)}. On Debian: apt-get install {packages}")


def _check_tools() -> None:
    require(TOOLS)
    if not Path(_run("arm-none-eabi-gcc", "-print-file-name=libc.a").strip()).is_absolute():
        raise InputError(
            "The ARM compiler has no C library. On Debian: apt-get install libnewlib-arm-none-eabi"
        )


def _sdk() -> Path:
    if not (given := os.environ.get("PICO_SDK_PATH")):
        return fetch(*SDK)
    if not (Path(given) / "pico_sdk_init.cmake").is_file():
        raise InputError(
            f"PICO_SDK_PATH={given} does not hold the Pico SDK. Correct it, or unset it to fetch one."
        )
    return Path(given).resolve()


def _as_c(plan: PicoPlan) -> str:
    def value(declaration: str, fields: dict[str, object]) -> str:
        lines = "".join(f"    .{name} = {_literal(field)},\n" for name, field in fields.items())
        return f"const struct {declaration} = {{\n{lines}}};\n"

    config = value("detune_config config", asdict(plan.config) | {"limit": {"words": plan.config.limit}})
    return f'#include "settings.h"\n\n{config}\n{value("pico_settings settings", asdict(plan.settings))}'


def _literal(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f".{name} = {_literal(field)}" for name, field in value.items()) + "}"
    if isinstance(value, tuple):
        return "{" + ", ".join(map(_literal, value)) + "}"
    return str(value).lower()


@contextmanager
def _locked() -> Iterator[None]:
    BUILD.mkdir(parents=True, exist_ok=True)
    with (BUILD / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # benches may start side by side
        yield


def _run(*command: str | Path) -> str:
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if result.returncode:
        lines = (result.stdout + result.stderr).splitlines()
        said = [line[:SHOWN_WIDTH] for line in lines if not line.startswith("[")]  # less ninja's progress
        raise InputError("\n".join([f"{command[0]} failed:", *said[-SHOWN_LINES:]]))
    return result.stdout
