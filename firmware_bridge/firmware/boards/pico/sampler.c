#include "sampler.h"

#include <stddef.h>
#include <stdlib.h>

#include "analog.h"
#include "settings.h"

enum {
    /* Samples are invalid for this long after a wrong count, so that no loss on the link can hide it. */
    INVALID_MS = 20,
    /* A host starts its estimate afresh after a gap of over 100 ms. */
    NEW_ORIGIN_GAP_MS = 120,
    /* Each shaft was powered up somewhere within its line, so the twist since then is unsure by both. */
    UNREFERENCED_LINES = 2
};

static uint32_t ticks_in(uint32_t ms)
{
    return ms * CYCLES_PER_MS / settings.tick_cycles;
}

/* The nearest to `wanted` that the bearing allows. */
static uint32_t nearest(const struct bearing *bearing, uint32_t wanted)
{
    const int32_t past = (int32_t)(wanted - bearing->low);
    return past < 0 ? bearing->low : (uint32_t)past > bearing->width ? bearing->low + bearing->width : wanted;
}

/* False if it is too early to tell. `*next` is NULL if no edge came in time, or a lost tick may hide it. */
static bool find_next_edge(const struct shaft *shaft, unsigned side, const struct edge **next)
{
    *next = NULL;
    const struct tick *tick = capture_peek(0);
    for (uint32_t later = 1; shaft_awaits_edge(shaft, tick->time); later++) {
        const uint32_t number = tick->number + 1;
        if ((tick = capture_peek(later)) == NULL) {
            return false;
        }
        if (tick->number != number) {
            break;
        }
        if (tick->shafts[side].any) {
            *next = &tick->shafts[side].first;
            break;
        }
    }
    return true;
}

static void advance(struct sampler *sampler, const struct tick *tick, bool host_listens)
{
    struct shaft *shafts = sampler->shafts;
    for (unsigned side = 0; side < SHAFTS; side++) {
        if (!shaft_advance(&shafts[side], &tick->shafts[side], sampler->broken) ||
            shaft_lacks_index(&shafts[side])) {
            sampler->invalid = ticks_in(INVALID_MS);
        }
        if (shaft_drop_false_index(&shafts[side], &tick->shafts[side])) {
            sampler->referenced = false;
            sampler->adrift = true;
        }
    }
    if (sampler->adrift) { /* it starts again as at power-up, once the machine has stopped */
        sampler->invalid = ticks_in(INVALID_MS);
        sampler->offset = shaft_bearing(&shafts[MOTOR], 0, NULL).low - shaft_bearing(&shafts[MACHINE], 0, NULL).low;
        sampler->adrift = !(shaft_is_still(&shafts[MOTOR]) && shaft_is_still(&shafts[MACHINE]));
    }
    if (!sampler->referenced && shafts[MOTOR].indexed && shafts[MACHINE].indexed) {
        sampler->referenced = true;
        sampler->adrift = false;
        sampler->withheld = host_listens ? ticks_in(NEW_ORIGIN_GAP_MS) : 0;
    }
    sampler->broken = false;
}

/* A line is far more than a stiff coupling may twist. So where the edges leave the angles open, these are
 * the two that give the least twist: the device and the host then trip only on a twist that is certain. */
static void place(struct sampler *sampler, struct bearing bearings[SHAFTS], const uint32_t *zero,
                  struct detune_sample *sample)
{
    const uint32_t rest = zero != NULL ? *zero : sampler->twist;
    struct bearing *motor = &bearings[MOTOR], *machine = &bearings[MACHINE];
    if (sampler->referenced) {
        motor->angle -= sampler->shafts[MOTOR].origin;
        motor->low -= sampler->shafts[MOTOR].origin;
        machine->low -= sampler->shafts[MACHINE].origin;
    } else { /* the shaft is taken to have been at rest at power-up, when the permit was off */
        const uint32_t doubt = UNREFERENCED_LINES * (UINT32_MAX / settings.lines);
        machine->low += sampler->offset - rest - doubt;
        machine->width += 2 * doubt;
    }
    sample->machine_angle = nearest(machine, motor->angle - rest);
    sample->motor_angle = nearest(motor, sample->machine_angle + rest);
    if (motor->width == 0 && machine->width == 0) {
        sampler->twist = sample->motor_angle - sample->machine_angle;
    }
}

/* False while it waits for an edge. */
static bool measure(struct sampler *sampler, uint32_t now, const uint32_t *zero, struct detune_sample *sample)
{
    const struct shaft *shafts = sampler->shafts;
    const struct edge *next[SHAFTS];
    if (!find_next_edge(&shafts[MOTOR], MOTOR, &next[MOTOR]) ||
        !find_next_edge(&shafts[MACHINE], MACHINE, &next[MACHINE])) {
        return false;
    }
    struct bearing bearings[SHAFTS];
    for (unsigned side = 0; side < SHAFTS; side++) {
        bearings[side] = shaft_bearing(&shafts[side], now, next[side]);
    }
    place(sampler, bearings, zero, sample);
    const bool still = shaft_is_still(&shafts[MOTOR]) && shaft_is_still(&shafts[MACHINE]);
    /* The encoder sees a start at once. The tachometer is noisy, and only has to notice a dead encoder. */
    const int32_t by_encoder = shaft_speed(&shafts[MOTOR], now);
    sample->tachometer = (int16_t)(settings.tachometer ? analog_speed(still) : by_encoder);
    const int32_t by_tachometer = settings.tachometer ? analog_steady_speed() : 0;
    sampler->steady_speed = abs(by_encoder) > abs(by_tachometer) ? by_encoder : by_tachometer;
    sampler->has_speed = true;
    sample->quality = sampler->invalid > 0 ? DETUNE_INVALID : DETUNE_GOOD;
    return true;
}

bool sampler_take(struct sampler *sampler, const uint32_t *zero, bool host_listens,
                  struct detune_sample *sample)
{
    const struct tick *tick;
    while ((tick = capture_peek(0)) != NULL) {
        const bool due = sampler->until_sample == 0;
        if (tick->number != sampler->number) {
            sampler->broken = true;
            *sample = (struct detune_sample){.quality = DETUNE_MISSED};
        } else {
            if (!sampler->advanced) {
                advance(sampler, tick, host_listens);
                sampler->advanced = true;
            }
            if (due && !measure(sampler, tick->time, zero, sample)) {
                return false;
            }
            capture_drop();
            sampler->advanced = false;
        }
        sampler->number++;
        sampler->invalid -= sampler->invalid > 0;
        sampler->withheld -= sampler->withheld > 0;
        sampler->until_sample = (due ? settings.ticks_per_sample : sampler->until_sample) - 1;
        if (due) {
            return true;
        }
    }
    return false;
}
