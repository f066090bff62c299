/* Makes the calls that standard input lists, and prints the outputs after each. calls.py writes the list:
 * every word is a 64-bit integer in this machine's order. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "can_framing.h"
#include "device.h"
#include "serial_framing.h"

enum call { START, BYTES, FRAME, SAMPLE, STEP };

static struct detune_config config;
static struct detune_device device;
static struct detune_serial_decoder decoder;
static int64_t base; /* of the CAN identifiers; negative on serial */

static int64_t next(void)
{
    int64_t word;
    if (fread(&word, sizeof word, 1, stdin) != 1) {
        exit(EXIT_SUCCESS);
    }
    return word;
}

static void print_bytes(const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        putchar("0123456789abcdef"[bytes[i] >> 4]);
        putchar("0123456789abcdef"[bytes[i] & 15]);
    }
}

static void print_message(const struct detune_message *message)
{
    uint8_t bytes[DETUNE_SERIAL_MAX_FRAME];
    struct detune_can_frame frames[DETUNE_CAN_MAX_FRAMES];
    if (base < 0) {
        print_bytes(bytes, detune_serial_encode(message, bytes));
        return;
    }
    const size_t count = detune_can_encode((uint16_t)base, message, frames);
    for (size_t n = 0; n < count; n++) {
        printf("%s%04" PRIx32, frames[n].extended || frames[n].remote ? "?" : "", frames[n].identifier);
        print_bytes(frames[n].data, frames[n].size);
    }
}

static struct detune_inputs read_inputs(void)
{
    struct detune_inputs inputs;
    inputs.counter = (uint32_t)next();
    inputs.current_ma = (int32_t)next();
    inputs.speed = (int32_t)next();
    inputs.short_switch = next();
    inputs.long_switch = next();
    return inputs;
}

static void start(void)
{
    config.sample_rate_mhz = (uint32_t)next();
    config.speed_step_nrad_s = (uint32_t)next();
    config.position_step_pm = (uint32_t)next();
    config.min_position = (int32_t)next();
    config.max_position = (int32_t)next();
    config.home_position = (int32_t)next();
    config.zeroed = next();
    config.current_limit_ma = (uint32_t)next();
    config.overcurrent_ms = (uint32_t)next();
    config.standstill_speed = (uint32_t)next();
    config.seek_duty = (int16_t)next();
    config.creep_duty = (int16_t)next();
    config.seek_timeout_ms = (uint32_t)next();
    config.creep_timeout_ms = (uint32_t)next();
    config.watchdog_ms = (uint16_t)next();
    for (int i = 0; i < DETUNE_LIMIT_WORDS; i++) {
        config.limit.words[i] = (uint32_t)next();
    }
    const struct detune_inputs inputs = read_inputs();
    const bool known = next();
    const int32_t position = (int32_t)next();
    detune_start(&device, &config, &inputs, known ? &position : NULL);
    device.clock = (uint16_t)next();
    device.index = (uint32_t)next();
    base = next();
    decoder = (struct detune_serial_decoder){.count = 0};
    if (!detune_config_is_valid(&config)) {
        printf("invalid");
    }
}

static void receive_bytes(void)
{
    struct detune_message in, out;
    for (int64_t count = next(); count > 0; count--) {
        if (detune_serial_decode(&decoder, (uint8_t)next(), &in) && detune_receive(&device, &in, &out)) {
            print_message(&out);
        }
    }
}

static void receive_frame(void)
{
    struct detune_message in, out;
    struct detune_can_frame frame = {.identifier = (uint32_t)next()};
    frame.extended = next();
    frame.remote = next();
    frame.size = (uint8_t)next();
    for (size_t i = 0; i < frame.size; i++) {
        frame.data[i] = (uint8_t)next();
    }
    if (detune_can_decode((uint16_t)base, &frame, &in) && detune_receive(&device, &in, &out)) {
        print_message(&out);
    }
}

static void take_sample(void)
{
    struct detune_message out;
    struct detune_sample sample;
    sample.motor_angle = (uint32_t)next();
    sample.machine_angle = (uint32_t)next();
    sample.tachometer = (int16_t)next();
    sample.quality = (enum detune_quality)next();
    if (detune_sample(&device, &sample, &out)) {
        print_message(&out);
    }
}

static void step(void)
{
    struct detune_message out;
    const uint16_t elapsed = (uint16_t)next();
    const struct detune_inputs inputs = read_inputs();
    if (detune_step(&device, &inputs, elapsed, &out)) {
        print_message(&out);
    }
}

int main(void)
{
    void (*const calls[])(void) = {
        [START] = start, [BYTES] = receive_bytes, [FRAME] = receive_frame, [SAMPLE] = take_sample,
        [STEP] = step,
    };
    for (;;) {
        calls[next()]();
        printf(" %d %d\n", detune_safety_duty(&device.safety), detune_safety_permit(&device.safety));
    }
}
