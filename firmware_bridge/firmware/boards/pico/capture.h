/* Counts and times the shaft encoders' lines in hardware, and sums them up once a tick. */
#ifndef DETUNE_PICO_CAPTURE_H
#define DETUNE_PICO_CAPTURE_H

#include "shaft.h"

enum { MOTOR, MACHINE, SHAFTS };

struct tick {
    uint32_t number; /* it skips the ticks that were lost */
    uint32_t time;   /* its instant, in cycles */
    struct passage shafts[SHAFTS];
};

void capture_start(void);

/* The number of the next tick. It stops if the interrupt does. */
uint32_t capture_ticks(void);

/* The queued tick with `later` before it, or NULL if it has not come yet. */
const struct tick *capture_peek(uint32_t later);
void capture_drop(void); /* the oldest */

#endif
