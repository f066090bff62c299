#include "safety.h"

#include <stddef.h>

#include "bytes.h"

/* A homing screw that has not moved by one count for this long is jammed, or its motor is unplugged. */
enum { STALL_MS = 1000 };

/* Unsigned, so that INT32_MIN has one too. */
static uint32_t magnitude(int32_t value)
{
    return value < 0 ? 0u - (uint32_t)value : (uint32_t)value;
}

static bool is_turning(const struct detune_safety *safety)
{
    return magnitude(safety->inputs.speed) > safety->config->standstill_speed;
}

static void update_allowed(struct detune_safety *safety)
{
    const bool limited = safety->limit.words[DETUNE_LIMIT_UNIT] != 0;
    safety->allowed = limited ? detune_limit_at(&safety->limit, safety->position) : 0;
}

void detune_safety_start(struct detune_safety *safety, const struct detune_config *config,
                         const struct detune_inputs *inputs, const int32_t *position)
{
    *safety = (struct detune_safety){
        .config = config,
        .inputs = *inputs,
        .position = position != NULL ? *position : 0,
        .homed = position != NULL,
    };
    detune_safety_limit(safety, &config->limit);
}

void detune_safety_limit(struct detune_safety *safety, const struct detune_limit *limit)
{
    safety->limit = *limit;
    update_allowed(safety);
}

void detune_safety_twist(struct detune_safety *safety, uint32_t difference)
{
    const struct detune_peak *peak = &safety->peak;
    const uint32_t twist = magnitude(as_i32(difference - safety->limit.words[DETUNE_LIMIT_ZERO]));
    if (safety->allowed == 0 || !safety->homed) {
        return;
    }
    if (peak->allowed == 0 || (uint64_t)twist * peak->allowed > (uint64_t)peak->twist * safety->allowed) {
        safety->peak = (struct detune_peak){twist, safety->allowed, safety->position};
    }
    if (twist > safety->allowed) {
        detune_safety_latch(safety, DETUNE_OVERLOAD);
    }
}

void detune_safety_halt(struct detune_safety *safety)
{
    safety->lease = 0;
    safety->demand = 0;
    safety->homing = DETUNE_OFF;
}

void detune_safety_drive(struct detune_safety *safety, int16_t duty, uint16_t lease, bool unsafe)
{
    safety->unsafe = unsafe;
    safety->undriven = 0;
    safety->lease = lease;
    safety->demand = duty;
    if (duty > DETUNE_FULL_DUTY) {
        safety->demand = DETUNE_FULL_DUTY;
    } else if (duty < -DETUNE_FULL_DUTY) {
        safety->demand = -DETUNE_FULL_DUTY;
    } else if (duty == 0) {
        safety->held = false;
    }
}

void detune_safety_latch(struct detune_safety *safety, enum detune_fault fault)
{
    safety->faults |= (uint8_t)fault;
    safety->homing = DETUNE_OFF;
}

void detune_safety_reset(struct detune_safety *safety)
{
    if (safety->faults != 0) {
        safety->faults = 0;
        safety->demand = 0;
        safety->overcurrent = 0;
        safety->peak = (struct detune_peak){.allowed = 0};
        safety->held = true;
    }
}

void detune_safety_home(struct detune_safety *safety)
{
    const bool has_screw = safety->config->min_position < safety->config->max_position;
    if (has_screw && safety->lease > 0 && safety->faults == 0 && safety->homing == DETUNE_OFF &&
        !is_turning(safety)) {
        safety->homed = false;
        safety->homing = DETUNE_SEEK;
        safety->homing_time = 0;
        safety->stalled = 0;
    }
}

static void step_watchdog(struct detune_safety *safety, uint16_t elapsed)
{
    const uint32_t undriven = safety->undriven + elapsed;
    safety->undriven = undriven > UINT16_MAX ? UINT16_MAX : undriven;
    if (safety->lease > elapsed) {
        safety->lease = (uint16_t)(safety->lease - elapsed);
    } else {
        detune_safety_halt(safety);
    }
}

static void step_current(struct detune_safety *safety, uint16_t elapsed)
{
    const struct detune_config *config = safety->config;
    if (magnitude(safety->inputs.current_ma) <= config->current_limit_ma) {
        safety->overcurrent = 0;
    } else if (elapsed < config->overcurrent_ms - safety->overcurrent) { /* the sum could wrap */
        safety->overcurrent += elapsed;
    } else {
        safety->overcurrent = config->overcurrent_ms;
        detune_safety_latch(safety, DETUNE_OVERCURRENT);
    }
}

static void step_switches(struct detune_safety *safety, const struct detune_inputs *previous)
{
    const struct detune_config *config = safety->config;
    const struct detune_inputs *now = &safety->inputs;
    const bool long_closes = now->long_switch && !previous->long_switch;
    const bool short_closes = now->short_switch && !previous->short_switch;
    const bool both = now->short_switch && now->long_switch;
    if (long_closes || (short_closes && safety->homing == DETUNE_OFF) || both) {
        detune_safety_latch(safety, DETUNE_END_SWITCH);
        if (safety->position >= config->min_position && safety->position <= config->max_position) {
            safety->homed = false; /* no switch lies inside the range, so the count was wrong */
        }
    }
}

static void step_homing(struct detune_safety *safety, bool moved, uint16_t elapsed)
{
    const struct detune_config *config = safety->config;
    const bool seeking = safety->homing == DETUNE_SEEK;
    const uint32_t timeout = seeking ? config->seek_timeout_ms : config->creep_timeout_ms;
    safety->homing_time += elapsed;
    safety->stalled = moved ? 0 : safety->stalled + elapsed;

    if (is_turning(safety) || safety->stalled >= STALL_MS || safety->homing_time >= timeout) {
        detune_safety_latch(safety, DETUNE_HOMING_FAILED);
    } else if (safety->inputs.short_switch) {
        safety->homing = DETUNE_LEAVE; /* from ENTER too: the switch has bounced */
        if (seeking) {
            safety->homing_time = 0;
        }
    } else if (safety->homing == DETUNE_LEAVE) {
        safety->homing = DETUNE_ENTER;
        safety->position = config->home_position;
    } else if (safety->homing == DETUNE_ENTER && safety->position >= config->min_position) {
        safety->homing = DETUNE_OFF;
        safety->homed = true;
        safety->held = true;
    }
}

void detune_safety_step(struct detune_safety *safety, const struct detune_inputs *inputs, uint16_t elapsed)
{
    const struct detune_inputs previous = safety->inputs;
    const uint32_t travel = inputs->counter - previous.counter;
    safety->inputs = *inputs;
    safety->position = as_i32((uint32_t)safety->position + travel);

    step_watchdog(safety, elapsed);
    step_current(safety, elapsed);
    step_switches(safety, &previous);
    if (safety->homing != DETUNE_OFF) {
        step_homing(safety, travel != 0, elapsed);
    }
    update_allowed(safety);
}

/* The duty before the end switches have their say. */
static int16_t wanted_duty(const struct detune_safety *safety)
{
    const struct detune_config *config = safety->config;
    if (safety->faults != 0 || safety->lease == 0) {
        return 0;
    }
    if (safety->homing == DETUNE_SEEK) {
        return (int16_t)-config->seek_duty;
    }
    if (safety->homing != DETUNE_OFF) {
        return config->creep_duty;
    }
    if (safety->held || !safety->homed) {
        return 0;
    }
    if (safety->demand < 0 ? safety->position <= config->min_position
                           : safety->position >= config->max_position) {
        return 0;
    }
    return safety->demand;
}

int16_t detune_safety_duty(const struct detune_safety *safety)
{
    const int16_t duty = wanted_duty(safety);
    if (duty < 0 ? safety->inputs.short_switch : safety->inputs.long_switch) {
        return 0;
    }
    return duty;
}

bool detune_safety_permit(const struct detune_safety *safety)
{
    const bool unattended = safety->lease == 0 && safety->undriven >= safety->limit.words[DETUNE_LIMIT_GRACE_MS];
    return safety->homed && safety->faults == 0 && !(safety->unsafe && unattended);
}
