#include "config.h"

enum { MAX_WATCHDOG_MS = 1000 };

static bool is_homing_duty(int16_t duty)
{
    return duty >= 1 && duty <= DETUNE_FULL_DUTY;
}

static bool screw_is_valid(const struct detune_config *config)
{
    return config->home_position < config->min_position && config->min_position < config->max_position &&
           is_homing_duty(config->seek_duty) && is_homing_duty(config->creep_duty) &&
           config->seek_timeout_ms <= INT32_MAX && config->creep_timeout_ms <= INT32_MAX;
}

bool detune_config_is_valid(const struct detune_config *config)
{
    const bool no_screw = config->min_position == 0 && config->max_position == 0;
    return config->watchdog_ms >= 1 && config->watchdog_ms <= MAX_WATCHDOG_MS &&
           config->overcurrent_ms >= 1 && (no_screw || screw_is_valid(config));
}
