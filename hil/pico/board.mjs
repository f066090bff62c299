// The emulated Pico with its wiring, as a process. It answers each line of JSON from chip.py with one.
import { createInterface } from 'node:readline';

import { Chip, flashOf } from './rp2040.mjs';
import { Encoder, MotorDriver, Ripple, setVoltage } from './wiring.mjs';

const LONGEST_BOOT_NS = 100e6;
const DUTY_WINDOW_NS = 1e6; // a whole number of PWM periods, at the end of a step
const SPARE_RAM = 0x20040000; // the second core's stack, which the image does not use
const BRANCH_TO_ITSELF = 0xe7fe;

class Board {
  driver = new MotorDriver();
  ripple = new Ripple();
  resets = 0;

  constructor({ rom, uf2, symbols, pins, shafts, index_quarter, screw, inputs }) {
    Object.assign(this, { rom: Uint32Array.from(rom), flash: flashOf(Buffer.from(uf2, 'base64')) });
    Object.assign(this, { symbols, pins, inputs });
    this.shafts = ['motor', 'machine'].map((name, side) => {
      const own = ['a', 'b', 'z'].map((channel) => pins[`${name}_${channel}`]);
      return new Encoder(own, shafts[side].position, shafts[side].errors, index_quarter);
    });
    this.screw = new Encoder([pins.screw_a, pins.screw_b], screw);
  }

  // If `homed`, the core is handed the position as a debugger would, in place of the image's null pointer.
  reset(homed) {
    const chip = (this.chip = new Chip(this.rom, this.flash));
    this.time = 0;
    for (const encoder of this.shafts) {
      encoder.attach(chip.clock, (pin, level) => chip.setPioInput(pin, level, chip.mcu.pio[0].machines));
    }
    this.screw.attach(chip.clock, (pin, level) => chip.setInput(pin, level));
    this.driver.attach(chip, this.pins);
    this.#applyInputs();
    this.started = false;
    chip.breakOnce(this.symbols.detune_loop_start, (core) => {
      this.started = true;
      chip.settlePio();
      if (homed) {
        chip.mcu.writeUint32(SPARE_RAM, this.screw.count);
        chip.mcu.writeUint32(SPARE_RAM + 4, 0); // no fault, and no mark
        core.registers[3] = SPARE_RAM;
      }
    });
  }

  // With the plant at rest, so that the first sample is the plant's first.
  boot() {
    while (!this.started) {
      if (this.time > LONGEST_BOOT_NS) {
        throw new Error(`It did not boot: PC is ${this.chip.mcu.core.PC.toString(16)}.`);
      }
      this.chip.runUntil((this.time += 10e3));
    }
    this.chip.busyNs = 0;
    return { baud: this.chip.line.uart.baudRate };
  }

  hang() {
    this.chip.mcu.writeUint16(this.symbols.detune_loop_poll, BRANCH_TO_ITSELF);
  }

  halt(ns) {
    this.chip.haltedUntil = this.time + ns;
  }

  #applyInputs() {
    const { chip, pins, inputs } = this;
    chip.setInput(pins.short_switch, inputs.short_switch);
    chip.setInput(pins.long_switch, inputs.long_switch);
    chip.setInput(pins.driver_fault, !inputs.driver_fault);
    setVoltage(chip, pins.current, inputs.current_v);
    setVoltage(chip, pins.tachometer, inputs.tachometer_v[0]);
    for (const encoder of [...this.shafts, this.screw]) {
      encoder.stuck = inputs.stuck;
      encoder.show();
    }
  }

  // Each shaft goes through its positions, one every `period`.
  step({ period, shafts, screw, inputs, received }) {
    this.inputs = inputs;
    this.#applyInputs();
    this.chip.line.receive(Buffer.from(received, 'hex'));
    const [count, screwFrom] = [shafts[0].length, this.screw.position];
    const window = Math.min(count, Math.ceil(DUTY_WINDOW_NS / period));
    let sent = [];
    for (let n = 0; n < count; n++) {
      if (n === count - window) this.driver.takeArea();
      this.shafts.forEach((encoder, side) => encoder.moveTo(shafts[side][n], this.time, period));
      this.screw.moveTo(screwFrom + ((screw - screwFrom) * (n + 1)) / count, this.time, period);
      const ripple = this.ripple.next(this.chip, this.pins, inputs.ripple_v);
      setVoltage(this.chip, this.pins.current, inputs.current_v + ripple);
      setVoltage(this.chip, this.pins.tachometer, inputs.tachometer_v[n] + ripple);
      this.chip.runUntil((this.time += period));
      if (this.chip.resetDue) {
        sent = sent.concat(this.chip.line.sent);
        this.resets++;
        this.reset(false);
      }
    }
    const { chip, driver, pins } = this;
    return {
      sent: Buffer.from(sent.concat(chip.line.sent.splice(0))).toString('hex'),
      duty: driver.takeArea() / (window * period),
      steps: driver.steps,
      hurried_steps: driver.hurried,
      enabled: chip.isHigh(pins.enable),
      permit: chip.isHigh(pins.permit),
      led: chip.isHigh(pins.led),
      resets: this.resets,
      busy_s: chip.busyNs / 1e9,
    };
  }
}

let board;
for await (const line of createInterface({ input: process.stdin })) {
  const [verb, argument] = JSON.parse(line);
  const answer = verb === 'wire' ? void (board = new Board(argument)) : board[verb](argument);
  process.stdout.write(`${JSON.stringify(answer ?? null)}\n`);
}
