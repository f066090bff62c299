"""The UF2 format, which a Pico takes when it is plugged in as a drive: github.com/microsoft/uf2."""

import struct

FLASH_START = 0x10000000
PAGE = 256  # the only size of payload that the boot ROM writes
SECTOR = 4096
# Two magic numbers, flags, address, size, this block's number, their count, family, data and a third magic.
BLOCK = struct.Struct("<8I476sI")
_MAGIC = 0x0A324655, 0x9E5D5157, 0x0AB16F30
_HAS_FAMILY, _RP2040 = 0x2000, 0xE48BFF56


def encode(flash: bytes) -> bytes:
    """In whole sectors, since the ROM may not write one that is only partly given (erratum RP2040-E14)."""
    flash += bytes(-len(flash) % SECTOR)
    count = len(flash) // PAGE
    return b"".join(
        BLOCK.pack(
            *(*_MAGIC[:2], _HAS_FAMILY, FLASH_START + number * PAGE, PAGE, number, count, _RP2040),
            flash[number * PAGE : (number + 1) * PAGE],
            _MAGIC[2],
        )
        for number in range(count)
    )
