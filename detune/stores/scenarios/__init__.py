"""The built-in scenarios: rig files that ship with the package."""

import tomllib
from importlib.resources import files


def names() -> list[str]:
    return sorted(
        file.name.removesuffix(".toml") for file in files(__name__).iterdir() if file.name.endswith(".toml")
    )


def text(name: str) -> str:
    return (files(__name__) / f"{name}.toml").read_text(encoding="utf-8")


def title(name: str) -> str:
    return str(tomllib.loads(text(name))["scenario"]["title"])
