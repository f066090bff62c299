"""What `estimate`, `analyze` and `design` return."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import FrozenInstanceError
from pathlib import Path
from typing import TYPE_CHECKING, Any

from detune.api import File
from detune.errors import InputError
from detune.presentation.text.terminal import Facts

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from detune.presentation.pages.page import Section


class Figures(Mapping[str, Any]):
    """A frozen JSON object, whose keys are attributes too. Its lists are tuples."""

    def __init__(self, keys: Mapping[str, Any]) -> None:
        self.__dict__["_keys"] = {key: _frozen(value) for key, value in keys.items()}

    def __getitem__(self, key: str) -> Any:
        return self.__dict__["_keys"][key]

    def __iter__(self) -> Iterator[str]:
        yield from self.__dict__["_keys"]

    def __len__(self) -> int:
        return len(self.__dict__["_keys"])

    def __getattr__(self, key: str) -> Any:
        if key not in self.__dict__.get("_keys", ()):
            raise AttributeError(f"{type(self).__name__} has no {key!r}")
        return self[key]

    def __setattr__(self, key: str, value: object) -> None:
        raise FrozenInstanceError(f"cannot assign to {key!r}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.to_dict()})"

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {key: _plain(value) for key, value in self.items()}


def _frozen(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return tuple(map(_frozen, value))
    return Figures(value) if isinstance(value, dict) else value


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [*map(_plain, value)]
    return value.to_dict() if isinstance(value, Figures) else value


class Drawn(Figures):
    """With a summary and plots. They are drawn only when they are asked for."""

    title: str
    summary: Facts

    def __init__(
        self, keys: Mapping[str, Any], title: str, summary: Facts, draw: "Callable[[], Sequence[Section]]"
    ) -> None:
        super().__init__(keys)
        self.__dict__.update(title=title, summary=summary, _draw=draw)

    def figure(self, heading: str | None = None) -> "Figure":
        """The report's plot whose heading begins so, or else its first."""
        from detune.presentation.pages.page import styled

        plots = {each.heading: each.figure for each in self._draw() if each.figure is not None}
        for name, figure in plots.items():
            if name.lower().startswith((heading or "").lower()):
                return styled(figure)
        raise InputError(f"There is no plot {heading!r}. The plots are: {'; '.join(plots)}.")

    def write_report(self, path: File) -> None:
        """What `--report` writes."""
        from detune.presentation.pages.page import write_page

        write_page(Path(path), self.title, self._draw())

    def _repr_html_(self) -> str:
        from detune.presentation.pages.page import Section, as_html

        return as_html(Section(self.title, facts=self.summary))


class EstimateResult(Drawn):
    frequency_rad_s: float | None
    order: float | None
    shaft_speed_rad_s: float | None
    speed_range_rad_s: tuple[float, float] | None
    searched_rad_s: tuple[float, float]
    tones: tuple[Figures, ...]
    stiffness_bound_nm_rad: float | None
    stiffness_nm_rad: float | None
    length_mm: float | None
    load_nm: float | None
    state: str
    reason: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


class AnalysisResult(Drawn):
    type: str
    torque_nm: float
    length_mm: float | None
    stiffness_nm_rad: float
    natural_frequency_rad_s: float
    modes_rad_s: tuple[float, ...]
    stress_mpa: float
    wind_up_rad: float
    allowable_stress_mpa: float
    permissible_torque_nm: float
    holds: bool
    response: Figures | None
    retune: Figures | None
    isolation: Figures | None
    duty: Figures | None
    load_cases: Figures
    speed_range_rpm: tuple[float, float]
    barred_speeds: tuple[Figures, ...]
    critical_speeds: tuple[Figures, ...]
    shafts: tuple[Figures, ...]
    warnings: tuple[str, ...]


class DesignResult(Drawn):
    verdict: str
    share_of_rigid: float | None
    share_of_fixed: float | None
    against_adjustable: str | None
    negligible_gain: bool
    load_nm: float
    adjustable: Figures | None
    adjustable_at_best_nm: float | None
    fixed: Figures | None
    rigid: Figures
    speed_range_rpm: tuple[float, float]
    simulated_s: float
    binds: tuple[str, ...]
    warnings: tuple[str, ...]
    backup: str | None
