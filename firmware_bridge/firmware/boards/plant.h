/* Test equipment: a board's clock, sensors, motor and permit, wired to the simulated plant.
 *
 * plant.c has the eight functions of board.h that a real port writes for its own hardware. A board adds its
 * link, which is the other two, and the channel to the plant. The far end is hil/plant_channel.py. */
#ifndef DETUNE_PLANT_H
#define DETUNE_PLANT_H

#include <stddef.h>

#include "board.h"

struct link; /* the board's own */

struct board {
    struct link *link;
    uint32_t link_due; /* bytes on the link that the plant has announced, and are still to be read */
    uint16_t samples_due;
    uint32_t time_ms;
    uint32_t counter;
    int32_t current_ma;
    int32_t tachometer;
    uint8_t switches;
    int16_t duty;
    bool permit;
};

/* Run the firmware. It returns only if the plant gives a configuration that is not valid. */
void plant_run(struct link *link);

/* The board provides these. They sleep until they are done, and end the program once the plant has gone. */
void plant_read(uint8_t *bytes, size_t size);
void plant_write(const uint8_t *bytes, size_t size);
void link_await(struct link *link); /* until there is something to read */

#endif
