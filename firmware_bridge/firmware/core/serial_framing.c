#include "serial_framing.h"

/* Undo COBS in place: every code but the first stands where the data had a zero.
 * False if a code points past the end. No byte of `frame` is zero, so the walk always advances. */
static bool unstuff(uint8_t frame[DETUNE_SERIAL_COMMAND_SIZE])
{
    size_t at = frame[0];
    while (at < DETUNE_SERIAL_COMMAND_SIZE) {
        const uint8_t code = frame[at];
        frame[at] = 0;
        at += code;
    }
    return at == DETUNE_SERIAL_COMMAND_SIZE;
}

bool detune_serial_decode(struct detune_serial_decoder *decoder, uint8_t byte, struct detune_message *message)
{
    if (byte != 0) {
        if (decoder->count < DETUNE_SERIAL_COMMAND_SIZE) {
            decoder->frame[decoder->count] = byte;
        }
        if (decoder->count <= DETUNE_SERIAL_COMMAND_SIZE) {
            decoder->count++;
        }
        return false;
    }
    const bool whole = decoder->count == DETUNE_SERIAL_COMMAND_SIZE;
    decoder->count = 0;
    if (!whole || !unstuff(decoder->frame) || !detune_kind_is_from_host(decoder->frame[1])) {
        return false;
    }
    detune_message_begin(message, (enum detune_kind)decoder->frame[1], DETUNE_COMMAND_SIZE);
    for (size_t i = 0; i < DETUNE_COMMAND_SIZE; i++) {
        message->body[i] = decoder->frame[2 + i];
    }
    return true;
}

size_t detune_serial_encode(const struct detune_message *message, uint8_t frame[DETUNE_SERIAL_MAX_FRAME])
{
    const size_t end = 2u + message->size;
    frame[0] = 0;
    frame[1] = message->kind;
    for (size_t i = 0; i < message->size; i++) {
        frame[2 + i] = message->body[i];
    }
    frame[end] = 0;

    /* COBS: each zero but the last becomes its distance to the next. */
    size_t previous = 0;
    for (size_t at = 1; at <= end; at++) {
        if (frame[at] == 0) {
            frame[previous] = (uint8_t)(at - previous);
            previous = at;
        }
    }
    return end + 1;
}
