"""What a column's heading says: which signal it is, and in which unit."""

import math
import re
import unicodedata
from dataclasses import dataclass

from detune.stores.recordings.selection import ANGLE_UNITS, SPEED_UNITS, TIME_UNITS


@dataclass(frozen=True)
class Unit:
    quantity: str  # "time", "angle", "counts", "speed", "torque" or "other"
    name: str
    size: float  # in SI


def fold(text: str) -> str:
    """Text without case, accents or spare spaces, for comparing."""
    plain = unicodedata.normalize("NFKD", text.replace("º", "°")).casefold().replace("ł", "l")
    return " ".join("".join(c for c in plain if not unicodedata.combining(c)).split())


_SPELLINGS = {
    Unit("time", "s", TIME_UNITS["s"]): "s sec secs second seconds sek с сек",
    Unit("time", "ms", TIME_UNITS["ms"]): "ms msec millis millisecond milliseconds мс",
    Unit("time", "us", TIME_UNITS["us"]): "us µs usec µsec micros microsecond microseconds мкс",
    Unit("time", "ns", TIME_UNITS["ns"]): "ns nsec nanos nanosecond nanoseconds нс",
    Unit("time", "min", 60.0): "min minutes мин",
    Unit("angle", "rad", ANGLE_UNITS["rad"]): "rad radian radians рад",
    Unit("angle", "mrad", 1e-3): "mrad мрад",
    Unit("angle", "deg", ANGLE_UNITS["deg"]): "deg degree degrees ° stopnie st град градусы",
    Unit("angle", "rev", ANGLE_UNITS["rev"]): "rev revs revolutions turns obr об",
    Unit("speed", "rad/s", SPEED_UNITS["rad/s"]): "rad/s rad/sec radps rads-1 rad*s-1 рад/с",
    Unit("speed", "rpm", SPEED_UNITS["rpm"]): "rpm 1/min min-1 r/min rev/min u/min obr/min tr/min об/мин",
    Unit("speed", "krpm", 1000 * SPEED_UNITS["rpm"]): "krpm",
    Unit("speed", "Hz", SPEED_UNITS["Hz"]): "hz rps rev/s r/s obr/s об/с гц",
    Unit("speed", "deg/s", math.tau / 360): "deg/s °/s dps град/с",
    Unit("counts", "counts", math.nan): "count counts cnt cnts ticks pulses inc incr increments imp",
    Unit("torque", "N·m", 1.0): "nm n*m n-m нм н*м",
    Unit("torque", "kN·m", 1e3): "knm kn*m кнм",
    Unit("torque", "N·cm", 1e-2): "ncm n*cm",
    Unit("torque", "lbf·ft", 1.3558179483): "lbft lbfft lb-ft lbf-ft lbf*ft ftlb ft-lb ftlbf ft-lbf ft*lbf",
    Unit("torque", "lbf·in", 0.1129848290): "lbin lbfin lb-in lbf-in lbf*in inlb in-lb inlbf in-lbf in*lbf",
    Unit("other", "", math.nan): "v mv volt volts mm m/s mm/s km/h % pu °c rad/s2 nm/rad",
}
_UNITS = {fold(spelling): unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}

_WORDS = {
    role: frozenset(fold(words).split())
    for role, words in {
        "time": "time t timestamp timestamps datetime tout elapsed seconds millis micros czas zeit время",
        "angle": "angle theta θ phi φ position pos encoder enc kąt położenie winkel угол",
        "speed": "speed omega ω n velocity velo vel tacho tach tachometer rpm prędkość obroty drehzahl "
        "скорость обороты",
        "sensor": "encoder enc",
        "edges": "edges edge tooth teeth wheel crank pulse pulses",
        "period": "period periods interval intervals duration dt delta okres periode период",
        "torque": "torque trq moment drehmoment момент",
        "motor": "motor drive engine silnik silnika двигатель двигателя мотор мотора",
        "machine": "machine load driven maszyna maszyny obciążenia maschine last машина машины нагрузки",
        "derived": "estimate frequency ref reference set setpoint target cmd command demand error limit "
        "twist diff delta step screw zadana soll",
    }.items()
}
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))")


@dataclass(frozen=True)
class Label:
    stem: str  # the folded name without its unit
    words: frozenset[str]
    unit: Unit | None

    def says(self, role: str) -> bool:
        return bool(self.words & _WORDS[role])

    def suggests(self, quantity: str) -> bool:
        """Whether the name is that of such a measured quantity, and the unit does not deny it."""
        stated = self.unit.quantity if self.unit else quantity
        agrees = stated == quantity or (stated, quantity) == ("counts", "angle")
        return agrees and self.says(quantity) and not self.says("derived")


def find_unit(text: str) -> Unit | None:
    return _UNITS.get(re.sub(r"[\s\[\]()^.]", "", fold(text)).replace("−", "-").replace("·", "*"))


def parse_label(name: str, unit: str = "") -> Label:
    """Understands `speed [rpm]`, `Speed (rpm)`, `speed, rpm`, `speed_rad_s`, `TimeMs` and the like."""
    stem, found = name.strip(), None
    if bracket := _BRACKETED.fullmatch(stem):
        found = _stated(bracket[2]) if bracket[2] is not None else find_unit(bracket[3])
        stem = bracket[1] if found else stem
    spaced = re.sub(r"(?<=[a-z])(?!(?<=k)Nm$)(?=[A-Z][a-zA-Z])", " ", stem)
    parts = [part for part in re.split(r"[\s_,/.:-]+", fold(spaced)) if part and part != "per"]
    words = frozenset(re.findall(r"[^\W\d_]+", " ".join(parts)))
    for count in (2, 1):
        if found is None and len(parts) >= count and (found := find_unit("/".join(parts[-count:]))):
            return Label(" ".join(parts[:-count]), words, _stated(unit) or found)
    return Label(" ".join(parts), words, _stated(unit) or found)


def _stated(text: str) -> Unit | None:
    """A unit in a place where only units stand, so that an unknown one must not pass for SI."""
    bare = text.strip("[]() ")
    if bare in ("", "-", "1"):
        return None
    known = find_unit(bare)
    return known if known and known.quantity != "other" else Unit("other", bare, math.nan)
