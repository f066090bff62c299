/* The ten functions that a board provides: docs/porting.md. None of them may wait. */
#ifndef DETUNE_BOARD_H
#define DETUNE_BOARD_H

#include "device.h"

/* The board's own state. The core only hands the pointer back, so it may be NULL. */
struct board;

enum { BOARD_SHORT_SWITCH = 1, BOARD_LONG_SWITCH = 2 };

/* Milliseconds. It starts anywhere, and wraps. */
uint32_t board_time_ms(struct board *board);

/* The oldest sample not yet taken; false if there is none. Every sample period must give one, if only as
 * DETUNE_MISSED, because their count is the host's clock. */
bool board_take_sample(struct board *board, struct detune_sample *sample);

/* The latest reading, in counts. If it is unknown, give INT32_MAX: that forbids homing. */
int32_t board_tachometer(struct board *board);

/* The screw's encoder, extended to 32 bits. It rises with the springs' length, starts anywhere, and wraps. */
uint32_t board_screw_counter(struct board *board);

int32_t board_current_ma(struct board *board);

/* The bits of the end switches that the disc is on, debounced. */
unsigned board_switches(struct board *board);

/* Within +-DETUNE_FULL_DUTY; positive lengthens the springs. Zero must brake the motor. */
void board_set_duty(struct board *board, int16_t duty);

void board_set_permit(struct board *board, bool permit);

/* The next message that detune_serial_decode() or detune_can_decode() accepts; false if there is none. */
bool board_receive(struct board *board, struct detune_message *message);

/* Queue what detune_serial_encode() or detune_can_encode() makes of it. If it does not fit, drop it all. */
void board_send(struct board *board, const struct detune_message *message);

#endif
