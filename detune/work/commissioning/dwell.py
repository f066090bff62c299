"""The samples taken while everything was held still, as one window."""

from collections.abc import Sequence

from controller import DataSheet
from controller.estimator.history import History, Source, Window
from hal.rig import Samples


def window_of(sheet: DataSheet, sample_rate: float, blocks: Sequence[Samples]) -> Window:
    """Unwrapped, corrected by the sheet's calibration, and with lost samples bridged."""
    blocks = [block for block in blocks if len(block)]
    span = blocks[-1].index.item(-1) - blocks[0].index.item(0) + 1
    history = History(sheet, sample_rate, span, Source.ENCODERS)
    history.extend(blocks)
    return history.window(span)
