/* What the image knows of its rig. detune/work/device/pico.py works both values out from the rig file. */
#ifndef DETUNE_PICO_SETTINGS_H
#define DETUNE_PICO_SETTINGS_H

#include "config.h"

enum { CYCLES_PER_US = 125, CYCLES_PER_MS = 1000 * CYCLES_PER_US };

struct pico_settings {
    uint16_t fingerprint; /* of all the rest, and of `config`; 15 bits */
    uint32_t baud;
    uint32_t tick_cycles; /* at most 2^15, so that the 16 bits of an edge's stamp span two ticks */
    uint32_t ticks_per_sample;

    uint32_t lines;      /* of each shaft encoder; under 2^16 */
    uint32_t most_lines; /* in a tick, at the top speed */
    uint64_t line_speed; /* one line a cycle, in counts of the tachometer */
    bool index_low;      /* the index comes while A and B are both low, and not both high */

    /* A zero is in 1/256 of the converter's count. A gain is in 2^-16 of the result's unit, for one count. */
    bool tachometer;
    int32_t tachometer_zero;
    int32_t tachometer_gain;
    int32_t current_zero;
    int32_t current_gain;

    bool stepper;
    uint32_t step_cycles; /* between two runs of the stepper's interrupt */
    uint32_t step_share;  /* of a step in that time at full speed, in 2^-32; at most a half */
    int32_t step_lag;     /* the share of its speed's error that it makes up in 1 ms, in 2^-16 */
    int32_t idle_duty;    /* what the host adds to every duty, for a DC motor's friction */
};

extern const struct detune_config config;
extern const struct pico_settings settings;

#endif
