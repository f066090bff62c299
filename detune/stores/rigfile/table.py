"""What all tables of a rig file have in common."""

import math
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

MM = 1e-3
MPA = 1e6
RPM = math.tau / 60

# No rig needs a figure outside these bounds, and within them no formula overflows.
HUGE = 1e9
TINY = 1e-9


def _not_tiny(value: float) -> float:
    if value < TINY:
        raise ValueError(f"must be at least {TINY:g}")
    return value


def _in_its_unit(least: float, most: float, unit: str, too_small: str, too_large: str = "") -> AfterValidator:
    """No coupling has a figure outside these bounds, and a slip of the unit gives one."""

    def check(value: float) -> float:
        if not least <= value <= most:
            raise ValueError(
                f"must be in {unit}, and {value:g} looks like {too_small if value < least else too_large}"
            )
        return value

    return AfterValidator(check)


Finite = Annotated[float, Field(ge=-HUGE, le=HUGE)]
Positive = Annotated[float, Field(gt=0, le=HUGE), AfterValidator(_not_tiny)]
NonNegative = Annotated[float, Field(ge=0, le=HUGE)]
Modulus = Annotated[float, Field(gt=0), _in_its_unit(1000, 1.3e6, "MPa", "GPa", "Pa or psi")]
Stress = Annotated[float, Field(gt=0), _in_its_unit(3, 5000, "MPa", "GPa", "Pa or psi")]
Thickness = Annotated[Positive, _in_its_unit(0.02, HUGE, "mm", "metres")]
Size = Annotated[Positive, _in_its_unit(0.5, HUGE, "mm", "metres")]
Count = Annotated[int, Field(ge=1, le=100_000)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Conflict(ValueError):
    """A value that is impossible beside another. `name` is its key, from the table that raises this."""

    def __init__(self, name: str, problem: str) -> None:
        super().__init__(problem)
        self.name = name


def key(default: object, meaning: str = "", **limits: Any) -> Any:
    """A key with its default, and the comment that `detune init` writes beside it."""
    return Field(default=default, description=meaning, **limits)
