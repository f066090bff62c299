"""WAV files, as a sound card records a pickup, through scipy. Whole-number samples are scaled to ±1."""

import warnings
from pathlib import Path

from scipy.io import wavfile

from detune.errors import InputError
from detune.stores.recordings.formats.arrays import MAX_VALUES
from detune.stores.recordings.formats.table import Column, Table, by_channel, check_size, damaged

_PACKED_BYTES = 3  # of a 24-bit sample


def open_wav(path: Path) -> Table:
    with damaged(path, "WAV"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of chunks that hold no samples
        try:
            rate, data = wavfile.read(path, mmap=True)
        except ValueError:  # 24-bit samples, or a file cut short, can only be loaded whole
            if path.stat().st_size > _PACKED_BYTES * MAX_VALUES:
                raise InputError(
                    f"{path} has more than the limit of {MAX_VALUES:,} values. Export a shorter stretch."
                ) from None
            rate, data = wavfile.read(path)
    channels = data[:, None] if data.ndim == 1 else data
    check_size(path, *channels.shape)
    half = 1.0 if data.dtype.kind == "f" else 2.0 ** (8 * data.dtype.itemsize - 1)
    zero = half if data.dtype.kind == "u" else 0.0
    read = by_channel(path, "WAV", lambda index: ((channels[:, index].astype(float) - zero) / half, None))
    columns = [Column(f"channel {k + 1}", "full scale") for k in range(channels.shape[1])]
    return Table(path, columns, read, rate=float(rate) or None)
