/* A stepper, by step and direction. Its speed follows the duty as the rig file's DC motor would, so that the
 * host's position loop suits both, and that lag is the ramp which keeps a stepper from stalling. */
#include "hardware/gpio.h"
#include "hardware/irq.h"
#include "hardware/pwm.h"
#include "pins.h"
#include "screw.h"
#include "settings.h"

enum { FULL_SPEED = 1 << 24 };

static int32_t speed;
static volatile uint32_t share; /* of a step, for each interrupt, in 2^-32 */
static volatile uint32_t direction, count;

/* The pulse is made and counted in one place, so a late interrupt can delay a step but never lose one. */
static void on_timer(void)
{
    static uint32_t phase;
    if (!(pwm_get_irq_status_mask() & 1u << SLICE_STEPS)) {
        return;
    }
    pwm_clear_irq(SLICE_STEPS);
    const uint32_t before = phase;
    phase += share;
    const bool steps = phase < before;
    gpio_put(PIN_DRIVE, steps);
    if (steps) {
        count += direction;
    } else if (share == 0) { /* the next step is then a whole period away at least: time for DIR to settle */
        phase = 0;
        pwm_set_irq_enabled(SLICE_STEPS, false);
    }
}

static void start(void)
{
    gpio_init(PIN_DRIVER_FAULT);
    gpio_pull_up(PIN_DRIVER_FAULT);
    pwm_config how = pwm_get_default_config();
    pwm_config_set_wrap(&how, (uint16_t)(settings.step_cycles - 1));
    pwm_init(SLICE_STEPS, &how, true);
    irq_add_shared_handler(PWM_IRQ_WRAP, on_timer, PICO_SHARED_IRQ_HANDLER_HIGHEST_ORDER_PRIORITY);
}

/* The speed a millisecond later. It stops on its way through zero. */
static int32_t follow(int32_t duty)
{
    const int32_t way = (speed != 0 ? speed : duty) < 0 ? -1 : 1;
    const int64_t push = duty - way * settings.idle_duty;
    const int64_t final = push * FULL_SPEED / (DETUNE_FULL_DUTY - settings.idle_duty);
    const int32_t next = speed + (int32_t)((final - speed) * settings.step_lag / (1 << 16));
    return next * way > 0 ? next : 0;
}

/* One millisecond of the ramp however many have passed, since the motor cannot jump to catch up. */
static void drive(int16_t duty, uint32_t elapsed)
{
    if (elapsed == 0 || (speed == 0 && duty == 0)) {
        return;
    }
    if (speed == 0) {
        if (pwm_hw->inte & 1u << SLICE_STEPS) {
            return; /* the last pulse is not over yet */
        }
        pwm_clear_irq(SLICE_STEPS);
    }
    speed = follow(duty);
    if (speed != 0) {
        gpio_put(PIN_DIRECTION, speed > 0);
        direction = speed > 0 ? 1u : 0u - 1u;
    }
    share = (uint32_t)((uint64_t)(speed < 0 ? -speed : speed) * settings.step_share / FULL_SPEED);
    pwm_set_irq_enabled(SLICE_STEPS, true);
}

static uint32_t counter(void)
{
    return count;
}

static int32_t no_current(void)
{
    return 0;
}

/* A driver that has shut down drops its steps. One that has only just been woken reads the same. */
static bool lost_count(void)
{
    return speed != 0 && !gpio_get(PIN_DRIVER_FAULT);
}

const struct screw_motor stepper_motor = {start, drive, counter, no_current, lost_count};
