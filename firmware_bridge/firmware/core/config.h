/* What a board tells the core about its rig: "Configuration" in docs/protocol.md. */
#ifndef DETUNE_CONFIG_H
#define DETUNE_CONFIG_H

#include <stdbool.h>
#include <stdint.h>

#include "limit.h"

enum { DETUNE_FULL_DUTY = 10000 };

struct detune_config {
    uint32_t sample_rate_mhz;   /* millihertz */
    uint32_t speed_step_nrad_s; /* one count of the tachometer */
    uint32_t position_step_pm;  /* one count of the screw's encoder */
    int32_t min_position;       /* the working range, in those counts; both 0 with no screw */
    int32_t max_position;
    int32_t home_position; /* where the short end switch opens */
    uint32_t current_limit_ma;
    uint32_t overcurrent_ms;   /* how long the current may stay above the limit */
    uint32_t standstill_speed; /* in counts of the tachometer */
    uint32_t seek_timeout_ms;
    uint32_t creep_timeout_ms;
    int16_t seek_duty;  /* homing, toward the switch */
    int16_t creep_duty; /* homing, away from it */
    uint16_t watchdog_ms;
    bool zeroed; /* whether equal angles mean no twist */
    struct detune_limit limit; /* in force until a host gives another */
};

/* Whether every value is in the range that the page allows. The safety logic relies on it. */
bool detune_config_is_valid(const struct detune_config *config);

#endif
