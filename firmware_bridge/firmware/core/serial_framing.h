/* Messages as COBS frames in a stream of bytes: "Serial framing" in docs/protocol.md. */
#ifndef DETUNE_SERIAL_FRAMING_H
#define DETUNE_SERIAL_FRAMING_H

#include <stddef.h>

#include "message.h"

enum {
    DETUNE_SERIAL_COMMAND_SIZE = DETUNE_COMMAND_SIZE + 2, /* with the kind and COBS's first code */
    DETUNE_SERIAL_MAX_FRAME = DETUNE_MAX_BODY + 3         /* with those and the closing zero */
};

/* Starts as all zeros. */
struct detune_serial_decoder {
    uint8_t count; /* of bytes since the last zero; it stops at one more than `frame` holds */
    uint8_t frame[DETUNE_SERIAL_COMMAND_SIZE];
};

/* Take one received byte. True if it completes a host's message, which is then in `message`. */
bool detune_serial_decode(struct detune_serial_decoder *decoder, uint8_t byte,
                          struct detune_message *message);

/* Write the message's frame, with its closing zero, and return the number of bytes. */
size_t detune_serial_encode(const struct detune_message *message, uint8_t frame[DETUNE_SERIAL_MAX_FRAME]);

#endif
