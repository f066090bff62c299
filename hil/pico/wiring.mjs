// What is wired to the Pico's pins: the table in docs/pico.md, whose GP numbers chip.py passes in as `pins`.

const ADC_FIRST_PIN = 26;
const [SUPPLY_V, ADC_COUNTS] = [3.3, 4096];
// What an opto-isolated stepper driver asks for, ns.
const [SHORTEST_PULSE, DIRECTION_LEAD] = [2500, 5000];

// A quadrature encoder. Positions are in quarters of a line, and A rises at 0.
export class Encoder {
  #quarter; // the last edge passed
  #levels = [false, false, false];
  #segment = null;

  // `errors` displace the edges, and repeat. Z is high for `indexQuarter` in each round of them.
  constructor(pins, position, errors = [0], indexQuarter = -1) {
    Object.assign(this, { pins, position, errors, indexQuarter, stuck: {} });
    this.#quarter = Math.floor(position) + 2;
    while (this.#edge(this.#quarter) > position) this.#quarter--;
  }

  get count() {
    return this.#quarter;
  }

  #place(quarter) {
    const { length } = this.errors;
    return ((quarter % length) + length) % length;
  }

  #edge(quarter) {
    return quarter + this.errors[this.#place(quarter)];
  }

  attach(clock, setPin) {
    Object.assign(this, { clock, setPin });
    this.alarm = clock.createAlarm(() => {
      this.#quarter += this.#segment.way;
      this.show();
      this.#schedule();
    });
    this.#levels = [null, null, null];
    this.show();
  }

  show() {
    const state = this.#quarter & 3;
    const indexed = this.#place(this.#quarter) === this.indexQuarter;
    for (let n = 0; n < this.pins.length; n++) {
      const due = n === 0 ? state < 2 : n === 1 ? state === 1 || state === 2 : indexed;
      const level = this.stuck[this.pins[n]] ?? due;
      if (level !== this.#levels[n]) this.setPin(this.pins[n], (this.#levels[n] = level));
    }
  }

  // At a steady speed, from where it was sent last.
  moveTo(position, start, duration) {
    const travel = position - this.position;
    const [pace, way] = [duration / travel, Math.sign(travel)];
    this.#segment = { from: this.position, to: position, start, pace, way };
    this.position = position;
    this.alarm.cancel();
    if (travel) this.#schedule();
  }

  #schedule() {
    const { from, to, start, pace, way } = this.#segment;
    const edge = this.#edge(way > 0 ? this.#quarter + 1 : this.#quarter);
    if (way > 0 ? edge <= to : edge > to) {
      this.alarm.scheduled = false; // it has fired, or been cancelled, so the clock need not look for it
      this.alarm.schedule(Math.max(0, start + (edge - from) * pace - this.clock.nanos));
    }
  }
}

// Watches PWM or STEP, with DIR and ENABLE, as a bridge and a stepper's driver would.
export class MotorDriver {
  steps = 0;
  hurried = 0; // pulses too short, or too soon after DIR, for a stepper's driver
  #area = 0; // ns for which the pin was high, signed by DIR

  attach(chip, pins) {
    Object.assign(this, { chip, level: 0, since: 0 });
    let [rose, turned] = [-Infinity, -Infinity];
    const way = () => (!chip.isHigh(pins.enable) ? 0 : chip.isHigh(pins.direction) ? 1 : -1);
    const watch = (pin, action) =>
      chip.mcu.gpio[pin].addListener(() => {
        this.#accumulate();
        action(chip.clock.nanos);
        this.level = chip.isHigh(pins.drive) ? way() : 0;
      });
    watch(pins.enable, () => {});
    watch(pins.direction, (now) => (turned = now));
    watch(pins.drive, (now) => {
      if (chip.isHigh(pins.drive)) {
        rose = now;
        this.steps += way();
        this.hurried += now - turned < DIRECTION_LEAD;
      } else {
        this.hurried += now - rose < SHORTEST_PULSE;
      }
    });
  }

  #accumulate() {
    this.#area += this.level * (this.chip.clock.nanos - this.since);
    this.since = this.chip.clock.nanos;
  }

  // Since the last call.
  takeArea() {
    this.#accumulate();
    const area = this.#area;
    this.#area = 0;
    return area;
  }
}

// The 3.3 V supply is the converter's reference, so its ripple is in every reading. The noise is seeded.
export class Ripple {
  #state = 1;

  #uniform() {
    return (this.#state = (this.#state * 48271) % 0x7fffffff) / 0x7fffffff;
  }

  // `volts` are its rms while the regulator saves power, and while it does not.
  next(chip, pins, volts) {
    const normal = Math.sqrt(-2 * Math.log(this.#uniform())) * Math.cos(2 * Math.PI * this.#uniform());
    return volts[chip.isHigh(pins.quiet_supply) ? 1 : 0] * normal;
  }
}

export function setVoltage(chip, pin, volts) {
  const count = Math.round((volts / SUPPLY_V) * ADC_COUNTS);
  chip.mcu.adc.channelValues[pin - ADC_FIRST_PIN] = Math.min(Math.max(count, 0), ADC_COUNTS - 1);
}
