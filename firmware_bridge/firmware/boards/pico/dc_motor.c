/* A DC motor on an H-bridge with PWM and direction inputs, which brakes it while PWM is low. */
#include "analog.h"
#include "hardware/gpio.h"
#include "hardware/irq.h"
#include "hardware/pwm.h"
#include "pins.h"
#include "screw.h"
#include "settings.h"

enum { PWM_CYCLES = CYCLES_PER_MS / 20, BOTH_EDGES = GPIO_IRQ_EDGE_RISE | GPIO_IRQ_EDGE_FALL };

enum { BOTH_HIGH = 2, COASTING_MS = 250 };

static volatile uint32_t count, skips;
static volatile uint32_t undriven_ms = COASTING_MS;

/* 0 to 3, rising as A leads B. */
static uint32_t quarter(void)
{
    const uint32_t pins = gpio_get_all(), a = pins >> PIN_SCREW_A & 1, b = pins >> PIN_SCREW_B & 1;
    return b << 1 | (a ^ b);
}

/* The count's two lowest bits are the encoder's own state. */
static void on_edge(void)
{
    gpio_acknowledge_irq(PIN_SCREW_A, BOTH_EDGES);
    gpio_acknowledge_irq(PIN_SCREW_B, BOTH_EDGES);
    const uint32_t now = quarter(), ahead = (now - count) % 4;
    /* Both channels have changed, and there is no telling which way. A screw at rest locks itself, so then it
     * is a dropout on a slip ring, in which a line receiver gives two highs. That is counted there and back. */
    if (ahead == 2 && undriven_ms < COASTING_MS) {
        skips++;
    }
    count += ahead == 3 || (ahead == 2 && now != BOTH_HIGH) ? ahead - 4 : ahead;
}

static void start(void)
{
    for (uint pin = PIN_SCREW_A; pin <= PIN_SCREW_B; pin++) {
        gpio_init(pin);
        gpio_set_irq_enabled(pin, BOTH_EDGES, true);
    }
    count = quarter();
    irq_set_exclusive_handler(IO_IRQ_BANK0, on_edge);
    irq_set_priority(IO_IRQ_BANK0, PICO_HIGHEST_IRQ_PRIORITY);
    irq_set_enabled(IO_IRQ_BANK0, true);

    pwm_config how = pwm_get_default_config();
    pwm_config_set_wrap(&how, PWM_CYCLES - 1);
    pwm_init(pwm_gpio_to_slice_num(PIN_DRIVE), &how, true);
    gpio_set_function(PIN_DRIVE, GPIO_FUNC_PWM);
}

static void drive(int16_t duty, uint32_t elapsed)
{
    static int16_t driven;
    undriven_ms = duty != 0 ? 0 : undriven_ms + (undriven_ms < COASTING_MS ? elapsed : 0);
    if (duty == driven) {
        return;
    }
    driven = duty;
    if (duty != 0) {
        gpio_put(PIN_DIRECTION, duty > 0);
    }
    pwm_set_gpio_level(PIN_DRIVE, (uint16_t)((duty < 0 ? -duty : duty) * PWM_CYCLES / DETUNE_FULL_DUTY));
}

static uint32_t counter(void)
{
    return count;
}

static bool lost_count(void)
{
    static uint32_t known;
    const uint32_t before = known;
    known = skips;
    return known != before;
}

const struct screw_motor dc_motor = {start, drive, counter, analog_current_ma, lost_count};
