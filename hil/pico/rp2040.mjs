// An RP2040 from reset: rp2040js, with what it lacks for booting through the ROM and for keeping time.
import { createRequire } from 'node:module';

const { BasePeripheral, RP2040 } = createRequire(import.meta.url)(process.env.RP2040JS);

const CYCLE_NS = 8;
const FLASH_START = 0x10000000;
const RP2040_FAMILY = 0xe48bff56;
const PAD_INPUT_ENABLE = 0x40;
// A PIO machine that is not waiting after this many instructions is polling pins, to no effect.
const MOST_PIO_STEPS = 16;

// The flash's contents, by the boot ROM's rules for a UF2 file: blocks that break them are ignored.
export function flashOf(uf2) {
  const flash = new Uint8Array(uf2.length / 2).fill(0xff);
  for (let at = 0; at < uf2.length; at += 512) {
    const word = (n) => uf2.readUInt32LE(at + 4 * n);
    const framed = word(0) === 0x0a324655 && word(1) === 0x9e5d5157 && word(127) === 0x0ab16f30;
    const ours = word(2) === 0x2000 && word(7) === RP2040_FAMILY && word(4) === 256 && word(3) % 256 === 0;
    if (framed && ours && word(5) < word(6) && word(6) === uf2.length / 512) {
      flash.set(uf2.subarray(at + 32, at + 288), word(3) - FLASH_START);
    }
  }
  return flash;
}

// Registers that only keep what is written, and start at zero.
class Registers extends BasePeripheral {
  values = new Map();
  readUint32(offset) {
    return this.values.get(offset) ?? 0;
  }
  writeUint32(offset, value) {
    this.values.set(offset, value);
    this.onWrite?.();
  }
}

// The ROM reads the second stage from a serial flash, with command 03h, and checks its CRC.
function attachFlash(mcu) {
  const [ENABLE, RX_LEVEL, DATA, READ_COMMAND] = [0x08, 0x24, 0x60, 0x03];
  const ssi = mcu.peripherals[0x18000];
  const [read, write] = [ssi.readUint32.bind(ssi), ssi.writeUint32.bind(ssi)];
  let sent = [];
  let answers = [];
  ssi.readUint32 = (at) => (at === RX_LEVEL ? answers.length : at === DATA ? (answers.shift() ?? 0) : read(at));
  ssi.writeUint32 = (at, value) => {
    if (at === DATA) {
      const place = (sent[1] << 16) + (sent[2] << 8) + sent[3] + sent.length - 4;
      answers.push(sent[0] === READ_COMMAND && sent.length >= 4 ? mcu.flash[place] : 0);
      sent.push(value & 0xff);
    } else {
      answers = at === ENABLE ? [] : answers;
      write(at, value);
    }
  };
  mcu.peripherals[0x40018] = new Registers(mcu, 'IO_QSPI');
  mcu.peripherals[0x40018].onWrite = () => (sent = []); // the chip select
  mcu.peripherals[0x40064] = new Registers(mcu, 'VREG_AND_CHIP_RESET');
  mcu.qspi[1].padValue |= PAD_INPUT_ENABLE;
  mcu.qspi[1].rawInputValue = true; // BOOTSEL is not pressed
}

// A line with a baud rate, and FIFOs of 32 bytes. The emulator's own UART takes no time.
class Line {
  sent = [];
  #waiting = [];
  #idleAt = 0; // when the transmitter will have sent all that it holds
  #arrival;

  constructor(mcu) {
    const [FIFO, TX_FULL] = [32, 1 << 5];
    const [uart, clock] = [mcu.uart[0], mcu.clock];
    this.uart = uart;
    uart.onBaudRateChange = (baud) => (this.byteNs = 1e10 / baud);
    const isFull = () => this.#idleAt - clock.nanos > FIFO * this.byteNs;
    Object.defineProperty(uart, 'flags', {
      get: () => (uart.rxFIFO.empty ? 1 << 4 : 0) | (isFull() ? TX_FULL : 0),
    });
    uart.onByte = (byte) => {
      if (!isFull()) {
        this.#idleAt = Math.max(this.#idleAt, clock.nanos) + this.byteNs;
        this.sent.push(byte);
      }
    };
    this.#arrival = clock.createAlarm(() => {
      uart.feedByte(this.#waiting.shift());
      if (this.#waiting.length) this.#arrival.schedule(this.byteNs);
    });
  }

  receive(bytes) {
    if (bytes.length && this.uart.enabled) {
      if (!this.#waiting.length) this.#arrival.schedule(this.byteNs);
      for (const byte of bytes) this.#waiting.push(byte);
    }
  }
}

export class Chip {
  resetDue = false; // the watchdog has run out
  busyNs = 0;
  haltedUntil = 0; // the processor, as a debugger halts it; the peripherals run on
  #breakpoint = -1;
  #onBreakpoint = null;

  constructor(rom, flash) {
    const mcu = (this.mcu = new RP2040());
    const ignore = () => {};
    const fail = (...words) => {
      throw new Error(`The emulated chip failed at PC ${mcu.core.PC.toString(16)}: ${words.join(': ')}`);
    };
    mcu.logger = { debug: ignore, info: ignore, warn: ignore, error: fail };
    mcu.onBreak = () => fail('a breakpoint, as after a panic or a hard fault');
    mcu.loadBootrom(rom);
    mcu.flash.set(flash);
    attachFlash(mcu);
    const watchdog = mcu.peripherals[0x40058];
    watchdog.onWatchdogTrigger = () => {
      this.resetDue = true;
      watchdog.alarm.enable = false; // or it would ring for ever, with no time passing
    };
    // The emulator would step its PIO by the PC's clock. Here it steps when a pin changes.
    for (const pio of mcu.pio) pio.run = ignore;
    this.clock = mcu.clock;
    this.line = new Line(mcu);
  }

  // For the pins that only PIO reads, it leaves out the emulator's costly search for other listeners.
  setPioInput(pin, level, machines) {
    this.mcu.gpio[pin].rawInputValue = level;
    for (const machine of machines) {
      if (!machine.enabled) continue;
      if (machine.waiting && machine.waitIndex === pin) machine.checkWait();
      for (let n = 0; n < MOST_PIO_STEPS && !machine.waiting; n++) machine.step();
    }
  }

  // A machine that has just been started acts on the levels that are there already.
  settlePio() {
    for (const machine of this.mcu.pio[0].machines) {
      if (!machine.enabled) continue;
      if (machine.waiting) machine.checkWait();
      for (let n = 0; n < MOST_PIO_STEPS && !machine.waiting; n++) machine.step();
    }
  }

  setInput(pin, level) {
    if (this.mcu.gpio[pin].rawInputValue !== level) this.mcu.gpio[pin].setInputValue(level);
  }

  // A pin that is not driven is pulled low, as the wiring has it.
  isHigh(pin) {
    const pad = this.mcu.gpio[pin];
    return pad.outputEnable && pad.outputValue;
  }

  breakOnce(address, action) {
    this.#breakpoint = address;
    this.#onBreakpoint = action;
  }

  // Until `end` on its own clock, or a reset.
  runUntil(end) {
    const { clock } = this;
    const { core } = this.mcu;
    while (clock.nanosCounter < end && !this.resetDue) {
      if (core.waiting || clock.nanosCounter < this.haltedUntil) {
        clock.tick(Math.min(clock.nextAlarm?.nanos ?? end, end) - clock.nanosCounter);
        continue;
      }
      if (core.registers[15] === this.#breakpoint) {
        this.#breakpoint = -1;
        this.#onBreakpoint(core);
      }
      const spent = core.executeInstruction() * CYCLE_NS;
      this.busyNs += spent;
      clock.tick(spent);
    }
  }
}
