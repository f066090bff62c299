"""The sensor samples in one of detune's own run logs."""

from array import array
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from detune.errors import InputError
from detune.stores.logs.reading import LogReader
from detune.stores.recordings.formats.table import Column, Progress, Rows, Table, check_size

_FIELDS = {"motor_angle": "rad", "machine_angle": "rad", "speed": "rad/s"}
_RESTART_GAP = 1.0  # s, put in where the device's count starts again: too long to be bridged


def open_run_log(path: Path) -> Table:
    columns = [Column(name, unit) for name, unit in _FIELDS.items()]

    def read(indices: Sequence[int], progress: Progress) -> Rows:
        by_rate: dict[float, list[array[float]]] = {}  # the times, and then the columns
        offset, notes = 0.0, []
        with LogReader(path) as log:
            for reading, _ in log.ticks():
                if not (reading.device and len(reading.samples)):
                    continue
                if (rate := reading.device.sample_rate) not in by_rate:
                    by_rate[rate] = [array("d") for _ in range(len(indices) + 1)]
                times, *stores = by_rate[rate]
                time = reading.samples.index / rate
                if times and offset + time[0] <= times[-1]:
                    offset = times[-1] + _RESTART_GAP - time[0]
                    notes = [f"The device restarted; time after that goes on {_RESTART_GAP:g} s later."]
                times.frombytes((offset + time).tobytes())
                for store, index in zip(stores, indices, strict=True):
                    store.frombytes(
                        getattr(reading.samples, columns[index].name).astype(np.float64).tobytes()
                    )
                check_size(path, rows=len(times))
                progress(log.share_read)
        if not by_rate:
            raise InputError(f"{path} holds no sensor samples. `detune report` shows what its run did.")
        rate = max(by_rate, key=lambda rate: len(by_rate[rate][0]) / rate)
        times, *stores = by_rate[rate]
        if len(by_rate) > 1:
            notes.append(f"The run changed its sample rate. Only its longest part, at {rate:g} Hz, was read.")
        return Rows([np.frombuffer(x) for x in stores], np.frombuffer(times), notes=(*log.problems, *notes))

    return Table(path, columns, read, timed=True, synchronous=True)
