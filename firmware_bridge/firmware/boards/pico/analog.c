#include "analog.h"

#include "hardware/adc.h"
#include "pins.h"
#include "settings.h"

enum { CURRENT, TACHOMETER, INPUTS };

static_assert(PIN_CURRENT == ADC_BASE_PIN + CURRENT && PIN_TACHOMETER == ADC_BASE_PIN + TACHOMETER, "");

enum {
    FRACTION = 256, /* levels are kept in this many parts of the converter's count */
    SMOOTHING = 8,  /* conversions, or about 4 ms: the converter's noise of a few counts falls under one */
    /* The tachometer's zero is the mean over this many samples at standstill: so many that the moment in which
     * a shaft starts, before its first edge, hardly counts. */
    ZERO_SAMPLES = 4096,
    STEADY_SAMPLES = 1024,
    /* 50 mV covers the converter's offset and 1 % resistors. More is a turning shaft with dead encoders. */
    MOST_DRIFT = 62 * FRACTION
};

static volatile int32_t levels[INPUTS];
static unsigned converting;
static int32_t drift;    /* of the tachometer's zero, times ZERO_SAMPLES */
static int32_t averaged; /* samples */
static int32_t steady;   /* the tachometer's smoothed level, times STEADY_SAMPLES */
static int32_t smoothed; /* samples */
static bool was_still;

static int32_t scaled(int32_t level, int32_t gain)
{
    return (int32_t)((int64_t)level * gain / (FRACTION << 16));
}

static int32_t within(int32_t value, int32_t most)
{
    return value > most ? most : value < -most ? -most : value;
}

static int32_t speed_of(int32_t level)
{
    return within(scaled(level - drift / ZERO_SAMPLES, settings.tachometer_gain), INT16_MAX);
}

void analog_start(void)
{
    adc_init();
    for (unsigned input = 0; input < INPUTS; input++) {
        adc_gpio_init(ADC_BASE_PIN + input);
        adc_select_input(converting = input);
        levels[input] = adc_read() * FRACTION;
    }
}

void analog_tick(void)
{
    levels[converting] += ((int32_t)adc_hw->result * FRACTION - levels[converting]) / SMOOTHING;
    adc_select_input(converting = (converting + 1) % INPUTS);
    hw_set_bits(&adc_hw->cs, ADC_CS_START_ONCE_BITS);
}

int32_t analog_current_ma(void)
{
    return scaled(levels[CURRENT] - settings.current_zero, settings.current_gain);
}

int32_t analog_speed(bool still)
{
    const int32_t level = levels[TACHOMETER] - settings.tachometer_zero;
    if (still) {
        averaged += averaged < ZERO_SAMPLES;
        drift += (within(level, MOST_DRIFT) * ZERO_SAMPLES - drift) / averaged;
    }
    if (still && !was_still) { /* the mean need not remember the run-down */
        steady = drift / ZERO_SAMPLES * STEADY_SAMPLES;
    }
    was_still = still;
    smoothed += smoothed < STEADY_SAMPLES;
    steady += (level - steady / STEADY_SAMPLES) * STEADY_SAMPLES / smoothed;
    return speed_of(level);
}

int32_t analog_steady_speed(void)
{
    return speed_of(steady / STEADY_SAMPLES);
}
