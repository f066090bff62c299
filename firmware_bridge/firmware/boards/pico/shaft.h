/* Where one incremental encoder's edges put its shaft. It touches no hardware.
 *
 * A count of c means that the shaft is between the edges c and c + 1. Counts start at 0, and times are in
 * cycles; both wrap. Angles are in 2^-32 revolution. */
#ifndef DETUNE_PICO_SHAFT_H
#define DETUNE_PICO_SHAFT_H

#include <stdbool.h>
#include <stdint.h>

struct edge {
    uint32_t position;
    uint32_t time;
};

/* What an encoder did in one tick. */
struct passage {
    uint32_t count;          /* at the tick's instant */
    struct edge first, last; /* if there were `any` */
    uint32_t index_count;    /* the count at the latest index pulse */
    uint8_t indexes;         /* how many there have been; it wraps */
    bool any;
    bool overrun;  /* edges came faster than they could be kept */
    bool all_high; /* A, B and Z, as a line receiver gives them for an encoder that has no power */
};

/* Starts as all zeros. */
struct shaft {
    uint32_t count;
    uint32_t line; /* the count within one turn */

    uint32_t quiet; /* cycles without an edge, until they amount to standstill */
    bool timed;     /* whether `edge` is the last one, and recent enough to give a speed */
    struct edge edge;
    int32_t travel; /* lines, from the last edge of an earlier tick to `edge` */
    uint32_t span;  /* the time that took */

    bool indexed;
    bool doubted; /* the latest index pulse was not where the one before it was */
    uint8_t indexes;
    uint32_t index_count; /* at the latest index pulse, or at power-up */
    uint32_t index_line;
    uint32_t origin; /* the angle of that line */
};

/* The angle is certainly from `low` to `low + width`, and most likely `angle`. */
struct bearing {
    uint32_t angle;
    uint32_t low;
    uint32_t width; /* 0 if it was timed between two edges */
};

/* Takes a tick. `broken` if the one before it was lost. False if the count has been found wrong, or the
 * shaft is over its top speed. */
bool shaft_advance(struct shaft *shaft, const struct passage *passage, bool broken);

/* After `shaft_advance`. An encoder that loses its power looks as if it had stopped at an index pulse. True if
 * that may have happened, in which case the shaft waits for a true pulse again. */
bool shaft_drop_false_index(struct shaft *shaft, const struct passage *passage);

bool shaft_is_still(const struct shaft *shaft);

/* Whether more than a turn has passed without an index pulse. */
bool shaft_lacks_index(const struct shaft *shaft);

/* Whether an edge that comes after `time` could still be near enough to the last one to time the angle. */
bool shaft_awaits_edge(const struct shaft *shaft, uint32_t time);

/* From the line at which it was powered up. `next` is the first edge after `now`, or NULL. */
struct bearing shaft_bearing(const struct shaft *shaft, uint32_t now, const struct edge *next);

/* In counts of the tachometer. */
int32_t shaft_speed(const struct shaft *shaft, uint32_t now);

#endif
