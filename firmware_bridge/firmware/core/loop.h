/* The device on a board: what a port's main() calls. */
#ifndef DETUNE_LOOP_H
#define DETUNE_LOOP_H

#include "board.h"

struct detune_loop {
    struct board *board;
    struct detune_device device;
    uint32_t stepped_ms; /* the board's time at the last step */
};

/* What a board has kept of `device.safety` through power-off. One that has no screw, and keeps nothing, gives
 * the fault DETUNE_TRIPPED: it cannot know that there was none. */
struct detune_kept {
    int32_t position;
    uint8_t faults;
    bool unsafe;
};

/* Turns both outputs off. False if `config` is not valid: then do not poll, and they stay off.
 * `config` must outlive `loop`. With NULL for `kept`, the permit waits for homing. */
bool detune_loop_start(struct detune_loop *loop, struct board *board, const struct detune_config *config,
                       const struct detune_kept *kept);

/* Call it at least every 5 ms (the permit waits for it after an overload, so every 1 ms is better),
 * and again at once while received data are waiting. Never from an interrupt. */
void detune_loop_poll(struct detune_loop *loop);

#endif
