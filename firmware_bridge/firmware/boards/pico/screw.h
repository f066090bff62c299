/* The screw's motor, of either kind. */
#ifndef DETUNE_PICO_SCREW_H
#define DETUNE_PICO_SCREW_H

#include <stdbool.h>
#include <stdint.h>

struct screw_motor {
    void (*start)(void);
    /* As board_set_duty(), with the whole milliseconds since the last call. */
    void (*drive)(int16_t duty, uint32_t elapsed);
    uint32_t (*counter)(void);
    int32_t (*current_ma)(void);
    /* Whether a count has been lost since the last call. */
    bool (*lost_count)(void);
};

extern const struct screw_motor dc_motor, stepper_motor;

#endif
