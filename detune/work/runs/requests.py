"""The commands of a running controller, as every door words them."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from controller import DataSheet, Request
from detune.errors import InputError
from detune.stores.rigfile.table import MM, RPM
from mechanics.adjustable import AdjustableCoupling


class _Empty(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class _Mode(_Empty):
    mode: Literal["auto", "hold", "manual"]
    length_mm: float | None = None


class _Speed(_Empty):
    speed_rpm: Annotated[float, Field(ge=-100_000, le=100_000)]
    in_s: Annotated[float, Field(ge=0, le=3600)]


def parse_request(name: str, body: object, sheet: DataSheet) -> Request:
    """`name` is mode, speed or reset."""
    models: dict[str, type[_Empty]] = {"mode": _Mode, "speed": _Speed, "reset": _Empty}
    try:
        given = models[name].model_validate(body)
    except ValidationError as error:
        problem = error.errors()[0]
        key = "".join(map(str, problem["loc"]))
        raise InputError(f"{key}: {problem['msg']}." if key else "The body must be a JSON object.") from None
    if isinstance(given, _Speed):
        return Request("speed", speed=given.speed_rpm * RPM, lead=given.in_s)
    if not isinstance(given, _Mode):
        return Request("reset")
    if (given.mode == "manual") != (given.length_mm is not None):
        raise InputError("length_mm goes with the mode manual, and with no other.")
    coupling, length = sheet.coupling, (given.length_mm or 0.0) * MM
    if given.mode == "manual" and isinstance(coupling, AdjustableCoupling):
        low, high = coupling.min_length, coupling.max_length
        if not low <= length <= high:
            raise InputError(f"length_mm must be from {low / MM:g} to {high / MM:g}.")
    return Request(given.mode, length)
