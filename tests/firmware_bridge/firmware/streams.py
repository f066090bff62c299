"""Seeded random lives of a device: a careless host, a bad wire, and a screw that sometimes works.

Uniform noise would never pass a CRC or finish homing. So most choices are sound or lie beside a limit, and
each life has its own rates of mishap, so that some stay calm for long enough to reach the slow timers.
"""

import random

from firmware_bridge import messages as wire
from firmware_bridge import serial_framing
from firmware_bridge.device import Config, Inputs
from firmware_bridge.limit import WORDS, ZERO, checksum
from firmware_bridge.messages import Kind
from tests.firmware_bridge.firmware.calls import Calls

U32, I32 = 2**32 - 1, 2**31 - 1
ROUNDS = 250


def _limit(rng, short):
    """Mostly with its points about the screw's range, and sometimes in no order at all."""
    unit = rng.choice([0, 1, 1, 1, 3, 2**16])
    first = min(max(short, 0) // max(unit, 1), 2**16 - 100)
    places = sorted(first + rng.randrange(rng.choice([6, 60])) for _ in range(16))
    points = [
        place << 16 | rng.choice([1000, 1001, 3000, 2**16 - 1, rng.getrandbits(16)]) for place in places
    ]
    if rng.random() < 0.1:
        points = [rng.getrandbits(32) for _ in points]
    return (rng.choice([0, 5, 20, 100, 1000, 2**16 - 1, 2**16]), rng.getrandbits(32), unit, *points)


def _config(rng):
    short = rng.choice([500, 500, -20, I32 - 70, -I32 + 10])
    limits = (short, short + rng.choice([1, 20, 60]), short - rng.randint(1, 10))
    return Config(
        *(rng.getrandbits(32) for _ in range(3)),
        *(limits if rng.random() < 0.95 else (0, 0, 0)),
        zeroed=rng.random() < 0.5,
        current_limit_ma=rng.choice([4000, 4000, 0, 40000, I32, U32]),
        overcurrent_ms=rng.choice([1, 10, 30, 100, U32]),
        standstill_speed=rng.choice([47, 47, 0, I32, U32]),
        seek_duty=rng.choice([1, 5250, 10000, 10000]),
        creep_duty=rng.choice([1, 1925, 5000, 10000]),
        seek_timeout_ms=rng.choice([0, 50, 400, 3000, I32, I32]),
        creep_timeout_ms=rng.choice([20, 100, 1500, I32]),
        watchdog_ms=rng.choice([1, 10, 100, 100, 100, 1000]),
        limit=_limit(rng, short),
    )


class Life:
    """`seen` is every state that the Python device was in after a call."""

    def __init__(self, seed, framing):
        self._rng = rng = random.Random(seed)
        self._config = config = _config(rng)
        rates = [0, 0, 0.01, 0.05, 0.3] if rng.random() < 0.7 else [0, 0, 0, 0, 0.01]
        self._trouble = {
            name: rng.choice(rates)
            for name in ("host", "wire", "time", "current", "speed", "switch", "counter", "twist")
        }
        self._presence = rng.choice([1, 1, 1, 1, 0.5, 0.02])  # the share of rounds with a DRIVE
        self._jammed = rng.random() < 0.2
        self._period = 20 if self._jammed else rng.choice([1, 5, 5, 5, 20])  # ms
        self._place = rng.randint(config.home_position - 1, config.max_position + 4)  # the disc's true one
        self._offset = rng.choice([0, 2**31, rng.getrandbits(32)]) - self._place
        self._current = self._duty = self._sequence = self._number = 0
        self._drive = Kind.DRIVE
        self._clock = rng.choice([0, 65500, rng.getrandbits(16)])
        position = rng.choice([None, self._place, self._place, self._place, config.min_position])
        index = rng.choice([0, 2**32 - 40, 4 * rng.getrandbits(30)])
        base = rng.choice([0, 0x300, 0x7E0]) if framing == "can" else None
        self.calls = Calls(config, self._inputs(), position, self._clock, index, base)
        self.seen = set()
        for _ in range(ROUNDS):
            self._speak()
            self._note()
            self._sample()
            self._step()
            self._note()

    def _note(self):
        logic = self.calls.device.logic
        homing = logic._homing.name if logic.homing else "OFF"
        self.seen.add((homing, logic.faults, logic.homed, logic._held, logic.lease_ms > 0))

    def _mishap(self, name):
        return self._rng.random() < self._trouble[name]

    def _beside(self, limit):
        """A signed reading at the limit or one to either side, or at an end of its type."""
        rng = self._rng
        size = rng.choice([limit - 1, limit, limit + 1, limit + 1, 32767, 32768, 2**31])
        return max(-I32 - 1, min(I32, rng.choice([-1, 1]) * size))

    def _speak(self):
        rng, device = self._rng, self.calls.device
        if (not device.connection and rng.random() < 0.5) or self._mishap("host"):
            later = (self._number + rng.choice([-1, 0, 1, 1, 1, 16, 17])) % 2**16
            number = rng.choice([0, device.connection, rng.getrandbits(16), later, later, later])
            divider = rng.choice([0, 1, 1, 1, 2, 3, 16, 17, 255])
            fields = wire.HELLO.pack(rng.choice([1, 2, 2, 2, 2, 2, 2, 0, 3, 258]), number, divider)
            fields = fields[:5] + rng.randbytes(1)
            before = device.connection
            self._send(wire.seal(Kind.HELLO, 0, fields))
            if device.connection != before:
                self._sequence, self._number = 0, device.connection
        if rng.random() < 0.1:
            self._duty = rng.choice([0, 0, 0, self._beside(10000) % 2**16, 1, 2**16 - 1, rng.getrandbits(16)])
            self._drive = rng.choice([Kind.DRIVE, Kind.DRIVE_UNSAFE])
        if rng.random() < self._presence:
            self._command(self._drive)
        if rng.random() < 0.005:
            self._give_limit()
        if rng.random() < 0.03:
            self._command(Kind.HOME)
        if rng.random() < (0.1 if device.logic.faults else 0.01):
            self._command(Kind.RESET)
        if self._mishap("host"):
            self._command(rng.choice([Kind.STOP, Kind.TRIP, Kind.TRIP, Kind.HOME, Kind.RESET]))

    def _give_limit(self):
        limit = _limit(self._rng, self._config.min_position)
        for place, word in enumerate((*limit, checksum(limit))):
            place += self._rng.choice([0, 0, 1]) if place == WORDS else 0
            self._send(wire.seal(Kind.LIMIT, self.calls.device.connection, wire.LIMIT.pack(place, word)))

    def _command(self, kind):
        rng, watchdog = self._rng, self._config.watchdog_ms
        ahead, age, connection = 1, 0, self.calls.device.connection
        if self._mishap("host"):
            ahead = rng.choice([0, -1, 2, 32767, 32768])
        if self._mishap("host"):
            age = rng.choice([-1, 1, watchdog - self._period, watchdog - 1, watchdog, watchdog + 1])
        if self._mishap("host"):
            connection = rng.choice([0, connection ^ 1, connection ^ 256])
        sequence = (self._sequence + ahead) % 2**16
        if 0 < ahead < 32768 and age == 0:
            self._sequence = sequence
        fields = (sequence, (self._clock - age) % 2**16, self._duty)
        self._send(wire.seal(kind, connection, b"".join(field.to_bytes(2, "little") for field in fields)))

    def _send(self, packet):
        if not self._mishap("wire"):
            self.calls.message(packet)
        elif self.calls.base is None:
            self._spoil_bytes(*packet)
        else:
            self._spoil_frame(*packet)

    def _spoil_bytes(self, kind, body):
        rng = self._rng
        frame = serial_framing.encode([(kind, body)])
        at, connection = rng.randrange(len(frame)), self.calls.device.connection
        data = rng.choice(
            [
                frame[:at] + bytes([frame[at] ^ 1 << rng.randrange(8)]) + frame[at + 1 :],
                frame[:at] + bytes([frame[at] + 1 & 255]) + frame[at + 1 :],
                frame[:at] + frame[at + 1 :],
                frame[:-1] + b"\1\0",
                frame * 2,
                rng.randbytes(rng.randrange(30)) + frame,
                b"\1" * rng.choice([1, 10, 11, 256]) + frame,
                serial_framing.encode([wire.seal(rng.choice([6, 7, 18, 21, 255]), connection, body[:-2])]),
            ]
        )
        self.calls.bytes(data[:at])
        self.calls.bytes(data[at:])

    def _spoil_frame(self, kind, body):
        rng, calls = self._rng, self.calls
        identifier, foreign = calls.base + kind, rng.choice([6, 7, 18, 21, 31])
        flipped = (int.from_bytes(body) ^ 1 << rng.randrange(64)).to_bytes(8)
        calls.frame(
            *rng.choice(
                [
                    (identifier, flipped),
                    (identifier, body[: rng.randrange(8)]),
                    (identifier, body, True, False),
                    (identifier, body, False, True),
                    (identifier ^ 1 << rng.randrange(11), body),
                    (rng.getrandbits(11), rng.randbytes(8)),
                    (calls.base + foreign, wire.seal(foreign, calls.device.connection, body[:-2])[1]),
                ]
            )
        )

    def _sample(self):
        rng = self._rng
        for _ in range(rng.choice([0, 0, 0, 1, 2])):
            logic, machine = self.calls.device.logic, rng.choice([0, U32, rng.getrandbits(32)])
            twist = rng.choice([0, logic.allowed // 2, logic.allowed])
            if self._mishap("twist"):
                twist = rng.choice([logic.allowed + 1, 2**31, rng.getrandbits(32)])
            angles = (machine + logic.limit[ZERO] + rng.choice([-1, 1]) * twist) % 2**32, machine
            self.calls.sample(*angles, rng.randint(-32768, 32767), rng.choice([0, 0, 1, 2]))

    def _step(self):
        rng, config, elapsed = self._rng, self._config, self._period
        if self._mishap("time"):
            elapsed = rng.choice(
                [0, 1, 4, 6, config.watchdog_ms - 1, config.watchdog_ms, 999, 1000, 2000, 65535]
            )
        if (duty := self.calls.device.logic.duty) and not self._jammed:
            self._place += (1 if duty > 0 else -1) * rng.choice([0, 1, 1, 1, 2, 4])
        if self._mishap("counter"):
            self._offset += rng.choice([-1, 1, -9, 9, 2**31, rng.getrandbits(32)])
        troubled = self._current or self.calls.device.logic.faults  # so that faults also come in pairs
        if self._mishap("current") or (troubled and rng.random() < 0.1):
            self._current = rng.choice([0, self._beside(config.current_limit_ma)])
        self._clock += elapsed
        self.calls.step(elapsed, self._inputs())

    def _inputs(self):
        config = self._config
        return Inputs(
            (self._place + self._offset) % 2**32,
            self._current,
            self._beside(config.standstill_speed) if self._mishap("speed") else 0,
            (self._place < config.home_position) != self._mishap("switch"),
            (self._place > config.max_position + 2) != self._mishap("switch"),
        )
