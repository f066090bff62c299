/* The firmware on a Raspberry Pi Pico: docs/pico.md. */
#include "analog.h"
#include "hardware/gpio.h"
#include "hardware/sync.h"
#include "hardware/timer.h"
#include "hardware/watchdog.h"
#include "link.h"
#include "loop.h"
#include "pins.h"
#include "sampler.h"
#include "screw.h"
#include "settings.h"

enum {
    /* A pass of the loop takes well under 1 ms. A reset lets every output float, which turns it off. */
    HARDWARE_WATCHDOG_MS = 20,
    DEBOUNCE_MS = 3,
    /* From an invalid sample to the trip: time for a host to see it first, and so name the cause. */
    NAMING_MS = 30,
    SETTLING_US = 200, /* for the switches' pull-ups */
    SLOW_BLINK_MS = 512,
    FAST_BLINK_MS = 64
};

struct board {
    struct detune_loop loop;
    struct sampler sampler;
    const struct screw_motor *motor;
    uint32_t time_ms, counted_us, driven_ms;
    unsigned switches;
    uint32_t agreed_ms; /* when the pins last read as `switches` */
    bool miscounted;    /* by any encoder, since power-up */
    bool trip_due;
    uint32_t invalid_ms; /* when it fell due */
};

static bool has_screw(void)
{
    return config.min_position < config.max_position;
}

uint32_t board_time_ms(struct board *board)
{
    while (time_us_32() - board->counted_us >= 1000) {
        board->counted_us += 1000;
        board->time_ms++;
    }
    return board->time_ms;
}

bool board_take_sample(struct board *board, struct detune_sample *sample)
{
    struct detune_safety *safety = &board->loop.device.safety;
    const uint32_t *limit = safety->limit.words;
    const uint32_t *zero = limit[DETUNE_LIMIT_UNIT] != 0 ? &limit[DETUNE_LIMIT_ZERO] : NULL;
    if (!sampler_take(&board->sampler, zero, board->loop.device.connection != 0, sample)) {
        return false;
    }
    if (sample->quality == DETUNE_INVALID) {
        board->miscounted = true;
        if (!board->trip_due && safety->homed) {
            board->trip_due = true;
            board->invalid_ms = board->time_ms;
        }
    } else if (sample->quality == DETUNE_GOOD && board->sampler.withheld > 0) {
        detune_safety_twist(safety, sample->motor_angle - sample->machine_angle);
        sample->quality = DETUNE_MISSED;
    }
    return true;
}

int32_t board_tachometer(struct board *board)
{
    return board->sampler.has_speed ? board->sampler.steady_speed : INT32_MAX;
}

uint32_t board_screw_counter(struct board *board)
{
    return has_screw() ? board->motor->counter() : 0;
}

int32_t board_current_ma(struct board *board)
{
    return has_screw() ? board->motor->current_ma() : 0;
}

/* The switches are normally closed, to ground, so that a broken wire reads as a disc on its switch. */
static unsigned switch_pins(void)
{
    return (gpio_get(PIN_SHORT_SWITCH) ? BOARD_SHORT_SWITCH : 0u) |
           (gpio_get(PIN_LONG_SWITCH) ? BOARD_LONG_SWITCH : 0u);
}

unsigned board_switches(struct board *board)
{
    const unsigned pins = switch_pins();
    if (pins == board->switches || board->time_ms - board->agreed_ms >= DEBOUNCE_MS) {
        board->switches = pins;
        board->agreed_ms = board->time_ms;
    }
    return has_screw() ? board->switches : 0;
}

void board_set_duty(struct board *board, int16_t duty)
{
    board->motor->drive(duty, board->time_ms - board->driven_ms);
    board->driven_ms = board->time_ms;
}

void board_set_permit(struct board *board, bool permit)
{
    (void)board;
    gpio_put(PIN_PERMIT, permit);
}

bool board_receive(struct board *board, struct detune_message *message)
{
    (void)board;
    return link_receive(message);
}

void board_send(struct board *board, const struct detune_message *message)
{
    link_send(message, board->loop.device.connection);
}

static void start_pins(void)
{
    const uint32_t outputs =
        1u << PIN_DRIVE | 1u << PIN_DIRECTION | 1u << PIN_ENABLE | 1u << PIN_PERMIT | 1u << PIN_LED |
        1u << PIN_QUIET_SUPPLY;
    gpio_init_mask(outputs | 1u << PIN_SHORT_SWITCH | 1u << PIN_LONG_SWITCH);
    gpio_set_dir_out_masked(outputs);
    gpio_put(PIN_QUIET_SUPPLY, true);
    gpio_pull_up(PIN_SHORT_SWITCH);
    gpio_pull_up(PIN_LONG_SWITCH);
    busy_wait_us_32(SETTLING_US);
}

/* Both drop the permit: with a wrong angle or length the twist limit guards nothing. */
static void act_on_wrong_counts(struct board *board)
{
    struct detune_safety *safety = &board->loop.device.safety;
    if (board->motor->lost_count() && has_screw()) {
        board->miscounted = true;
        safety->homed = false;
    }
    if (board->trip_due && board->time_ms - board->invalid_ms >= NAMING_MS) {
        board->trip_due = false;
        detune_safety_latch(safety, DETUNE_TRIPPED);
    }
}

static void show_state(const struct board *board)
{
    const uint32_t blink = board->miscounted ? FAST_BLINK_MS : board->sampler.referenced ? 0 : SLOW_BLINK_MS;
    gpio_put(PIN_LED, (board->time_ms & blink) == 0);
}

int main(void)
{
    static struct board board;
    static const struct detune_kept no_screw = {.faults = DETUNE_TRIPPED};

    start_pins();
    board.switches = switch_pins();
    board.motor = settings.stepper ? &stepper_motor : &dc_motor;
    board.motor->start();
    analog_start();
    link_start();
    capture_start();
    if (!detune_loop_start(&board.loop, &board, &config, has_screw() ? NULL : &no_screw)) {
        return 1;
    }
    watchdog_enable(HARDWARE_WATCHDOG_MS, false);
    gpio_put(PIN_ENABLE, has_screw());

    for (uint32_t ticks = 0;;) {
        act_on_wrong_counts(&board);
        detune_loop_poll(&board.loop);
        link_flush();
        if (ticks != capture_ticks()) { /* so it takes both the loop and the tick to hold off a reset */
            ticks = capture_ticks();
            watchdog_update();
            show_state(&board);
        }
        while (ticks == capture_ticks() && !link_has_input()) {
            __wfi();
        }
    }
}
