/* The GP numbers of the pin table in docs/pico.md. */
#ifndef DETUNE_PICO_PINS_H
#define DETUNE_PICO_PINS_H

enum {
    PIN_TX = 0,
    PIN_RX = 1,
    PIN_MOTOR_A = 2, /* a PIO program needs A, B and Z side by side */
    PIN_MOTOR_B = 3,
    PIN_MOTOR_Z = 4,
    PIN_MACHINE_A = 6,
    PIN_MACHINE_B = 7,
    PIN_MACHINE_Z = 8,
    PIN_SCREW_A = 10,
    PIN_SCREW_B = 11,
    PIN_SHORT_SWITCH = 12,
    PIN_LONG_SWITCH = 13,
    PIN_DRIVE = 16, /* PWM for a bridge, STEP for a stepper's driver */
    PIN_DIRECTION = 17,
    PIN_ENABLE = 18,
    PIN_DRIVER_FAULT = 19, /* low while a stepper's driver has shut down */
    PIN_PERMIT = 20,
    PIN_QUIET_SUPPLY = 23, /* on the board: high keeps its regulator out of power saving, and cuts the ripple */
    PIN_LED = 25,
    PIN_CURRENT = 26,
    PIN_TACHOMETER = 27
};

/* PWM slices that are used as timers, and reach no pin. PIN_DRIVE has slice 0. */
enum { SLICE_STEPS = 5, SLICE_TICK = 6, SLICE_CLOCK = 7 };

#endif
