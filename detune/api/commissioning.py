"""`detune.calibrate` and `detune.identify`."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path

from detune.api import File
from detune.errors import InputError
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig, load_rig
from detune.stores.rigfile.saving import copy_to_save_in, file_to_save_in
from detune.work.commissioning import encoders, stiffness
from detune.work.commissioning.result import CalibrationResult, IdentificationResult
from detune.work.device.connect import interruptible
from detune.work.device.ticker import Ticker, answers_at_once
from hal.rig import Rig


def calibrate(
    rig: Rig,
    rig_file: File | None = None,
    *,
    save: bool | File = False,
    duration_s: float = encoders.PATIENCE_S,
    realtime: bool | None = None,
    say: Callable[[str], None] | None = None,
) -> CalibrationResult:
    """What `detune calibrate` does, on a `Rig` of your own. It opens the rig, and closes it on every way out.

    It listens for up to `duration_s` for two steady speeds, and passes its requests for them to `say`.
    `save=True` writes the result into `rig_file`, and a path writes it into a copy there. Unless `realtime`
    says, it finds out whether the rig keeps a clock or answers at once. If the measurement cannot be
    finished it does not raise: look at the result's `ok` and `message`.
    """
    if not duration_s > 0:
        raise InputError(f"duration_s must be greater than 0, not {duration_s}.")
    loaded = load_rig(rig_file)
    save_in = _save_in(save, rig_file, loaded)
    with _ticking(rig, loaded, realtime) as ticker:
        found = encoders.calibrate(ticker, data_sheet(loaded), duration_s, say or _silent)
    return found.saved_in(save_in)


def identify(
    rig: Rig,
    rig_file: File | None = None,
    *,
    save: bool | File = False,
    from_mm: float | None = None,
    to_mm: float | None = None,
    steps: int = 10,
    dwell_s: float = 6.0,
    load_nm: float | None = None,
    realtime: bool | None = None,
    say: Callable[[str], None] | None = None,
) -> IdentificationResult:
    """What `detune identify --yes` does, on a `Rig` of your own: it moves the screw without asking.

    It dwells for `dwell_s` at each of `steps` lengths. `load_nm` is the mean torque, if it is known, by which
    the inertias are checked. The other arguments are as for `calibrate`.
    """
    loaded, say = load_rig(rig_file), say or _silent
    stops = stiffness.planned_stops(
        data_sheet(loaded), stiffness.Steps(from_mm, to_mm, steps, dwell_s, load_nm), loaded.name
    )
    save_in = _save_in(save, rig_file, loaded)
    with _ticking(rig, loaded, realtime) as ticker:
        found = stiffness.identify(ticker, loaded, stops, dwell_s, say, say, load_nm)
    return found.saved_in(save_in)


def _silent(words: str) -> None:
    """For a caller who wants no word of the progress."""


def _save_in(save: bool | File, rig_file: File | None, loaded: LoadedRig) -> Path | None:
    if isinstance(save, str | PathLike):
        return copy_to_save_in(loaded.text, Path(save))
    return file_to_save_in(None if rig_file is None else str(rig_file)) if save else None


@contextmanager
def _ticking(rig: Rig, loaded: LoadedRig, realtime: bool | None) -> Iterator[Ticker]:
    period = 1 / loaded.file.control.tick_hz
    with interruptible(), closing(rig):
        device = rig.open()
        if realtime is None:
            realtime = not answers_at_once(rig, device, period)
        yield Ticker(rig, device, period, realtime=realtime)
