/* The two analogue inputs: the screw motor's current, and the tachometer. */
#ifndef DETUNE_PICO_ANALOG_H
#define DETUNE_PICO_ANALOG_H

#include <stdbool.h>
#include <stdint.h>

void analog_start(void);

/* From the tick's interrupt: takes one conversion, and starts the next. */
void analog_tick(void);

int32_t analog_current_ma(void);

/* In counts of the tachometer, within 16 bits. Call it for every sample; `still` if neither shaft moves. */
int32_t analog_speed(bool still);

/* The mean of those over a quarter of a second or so, in which the supply's ripple falls under 1 rpm. */
int32_t analog_steady_speed(void);

#endif
