/* What guards the springs without a host: "The limit" in docs/protocol.md. */
#ifndef DETUNE_LIMIT_H
#define DETUNE_LIMIT_H

#include <stdint.h>

/* The places of the words. */
enum {
    DETUNE_LIMIT_GRACE_MS = 0,
    DETUNE_LIMIT_ZERO = 1,        /* motor angle less machine angle, with no torque */
    DETUNE_LIMIT_UNIT = 2,        /* position counts to one place; 0 if the twist is not limited */
    DETUNE_LIMIT_FIRST_POINT = 3, /* each is a place times 65536, plus the square root of the limit there */
    DETUNE_LIMIT_WORDS = 19
};

struct detune_limit {
    uint32_t words[DETUNE_LIMIT_WORDS];
};

/* The largest twist that is allowed at `position`, in 2^-32 revolution. The unit must not be 0. */
uint32_t detune_limit_at(const struct detune_limit *limit, int32_t position);

uint32_t detune_limit_checksum(const struct detune_limit *limit);

#endif
