/* fuzz serial|can SEED ROUNDS: damaged and random frames through a decoder and on into a device.
 * Prints how many the decoder accepted and rejected, and after how many rounds the motor was on. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bytes.h"
#include "can_framing.h"
#include "device.h"
#include "serial_framing.h"

static const struct detune_config config = {
    .min_position = 500, .max_position = 1500, .home_position = 480, .current_limit_ma = 4000,
    .overcurrent_ms = 100, .seek_duty = 5000, .creep_duty = 2000, .seek_timeout_ms = 300,
    .creep_timeout_ms = 150, .watchdog_ms = 100,
};

static struct detune_device device;
static uint64_t state;
static long accepted, rejected, driven;

/* The top half of a 64-bit linear congruential generator, with Knuth's MMIX constants. */
static uint32_t below(uint32_t limit)
{
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(state >> 32) % limit;
}

/* Mostly one that the device would obey, so that damage to it has somewhere to go. */
static struct detune_message random_command(void)
{
    struct detune_message message;
    const uint32_t other = below(8) ? below(6) : DETUNE_DRIVE_UNSAFE + below(2);
    detune_message_begin(&message, below(2) ? DETUNE_DRIVE : (enum detune_kind)other, DETUNE_COMMAND_SIZE);
    const bool hello = message.kind == DETUNE_HELLO;
    put_u16(&message.body[0], (uint16_t)(hello ? 1 + below(2) : device.sequence + 1u));
    put_u16(&message.body[2], (uint16_t)(hello ? below(65536) : device.clock - below(110)));
    put_u16(&message.body[4], (uint16_t)(below(3) ? below(65536) : 0));
    detune_message_seal(&message, hello ? 0 : device.connection);
    return message;
}

static void deliver(const struct detune_message *in)
{
    struct detune_device before;
    struct detune_message out;
    assert((in->kind <= 5 || in->kind == 19 || in->kind == 20) && in->size == DETUNE_COMMAND_SIZE);
    memcpy(&before, &device, sizeof device);
    const bool answered = detune_receive(&device, in, &out);
    if (!detune_message_is_intact(in, in->kind == DETUNE_HELLO ? 0 : before.connection)) {
        assert(!answered && memcmp(&before, &device, sizeof device) == 0);
    }
    accepted++;
}

static void fuzz_serial(void)
{
    static struct detune_serial_decoder decoder;
    static bool in_step = true; /* whether the last byte was a zero */
    struct detune_message message = random_command();
    uint8_t bytes[600], again[DETUNE_SERIAL_MAX_FRAME];
    size_t size = detune_serial_encode(&message, bytes);
    const uint32_t damage = below(4);
    if (damage == 1) { /* small values are the ones that COBS reads as codes */
        bytes[below((uint32_t)size)] = (uint8_t)below(below(2) ? 12 : 256);
    } else if (damage == 2) { /* ten codes, which may point anywhere */
        for (size_t i = 0; i + 1 < size; i++) {
            bytes[i] = (uint8_t)(1 + below(below(8) ? 5 : 255));
        }
    } else if (damage == 3) { /* any length, past what a byte can count */
        size = below(below(16) ? 24 : sizeof bytes);
        for (size_t i = 0; i < size; i++) {
            bytes[i] = (uint8_t)below(256);
        }
    }
    const bool must_arrive = damage == 0 && in_step;
    const long before = accepted;
    for (size_t i = 0; i < size; i++) {
        if (detune_serial_decode(&decoder, bytes[i], &message)) {
            /* COBS has one frame for each message, so what is accepted must be the bytes just seen. */
            const size_t length = detune_serial_encode(&message, again);
            const size_t seen = i + 1 < length ? i + 1 : length;
            assert(memcmp(&again[length - seen], &bytes[i + 1 - seen], seen) == 0);
            deliver(&message);
        } else {
            rejected += bytes[i] == 0;
        }
        in_step = bytes[i] == 0;
    }
    assert(!must_arrive || accepted == before + 1);
}

static void fuzz_can(void)
{
    const uint16_t base = (uint16_t)(0x20 * below(64));
    struct detune_message message = random_command();
    struct detune_can_frame frames[DETUNE_CAN_MAX_FRAMES], *frame = &frames[0];
    detune_can_encode(base, &message, frames);
    switch (below(10)) {
    case 0: frame->identifier = base + below(40) - 8; break;
    case 1: frame->identifier ^= 1u << below(32); break;
    case 2: frame->size = (uint8_t)below(256); break;
    case 3: frame->extended = true; break;
    case 4: frame->remote = true; break;
    case 5: frame->data[below(8)] = (uint8_t)below(256); break;
    }
    const uint32_t kind = frame->identifier - base;
    const bool ours = (kind <= 5 || kind == 19 || kind == 20) && frame->size == 8 && !frame->extended && !frame->remote;
    assert(detune_can_decode(base, frame, &message) == ours);
    if (ours) {
        assert(base + message.kind == (int)frame->identifier && memcmp(message.body, frame->data, 8) == 0);
        deliver(&message);
    } else {
        rejected++;
    }
}

int main(int count, char **arguments)
{
    assert(count == 4);
    void (*const fuzz)(void) = strcmp(arguments[1], "can") == 0 ? fuzz_can : fuzz_serial;
    const struct detune_inputs inputs = {.counter = 0};
    const int32_t position = 1000;
    struct detune_message out;
    state = strtoull(arguments[2], NULL, 10);
    for (long round = 0, rounds = atol(arguments[3]); round < rounds; round++) {
        if (round % 100 == 0) { /* a HOME loses the position for good, since this screw never moves */
            detune_start(&device, &config, &inputs, &position);
        }
        fuzz();
        detune_step(&device, &inputs, (uint16_t)below(6), &out);
        const int duty = detune_safety_duty(&device.safety);
        assert(abs(duty) <= DETUNE_FULL_DUTY && (duty == 0 || (device.connection && !device.safety.faults)));
        driven += duty != 0;
    }
    printf("%ld %ld %ld\n", accepted, rejected, driven);
    return 0;
}
