/* Messages as classic CAN frames: "CAN framing" in docs/protocol.md. */
#ifndef DETUNE_CAN_FRAMING_H
#define DETUNE_CAN_FRAMING_H

#include <stddef.h>

#include "message.h"

enum {
    DETUNE_CAN_DEFAULT_BASE = 0x300,
    DETUNE_CAN_DATA_SIZE = 8,
    DETUNE_CAN_MAX_FRAMES = DETUNE_MAX_BODY / DETUNE_CAN_DATA_SIZE
};

struct detune_can_frame {
    uint32_t identifier;
    bool extended;
    bool remote;
    uint8_t size;
    uint8_t data[DETUNE_CAN_DATA_SIZE];
};

/* Take any frame from the bus. True if it is a host's message to this device, which is then in `message`. */
bool detune_can_decode(uint16_t base, const struct detune_can_frame *frame, struct detune_message *message);

/* Write the message's frames, in the order of sending, and return their number. */
size_t detune_can_encode(uint16_t base, const struct detune_message *message,
                         struct detune_can_frame frames[DETUNE_CAN_MAX_FRAMES]);

#endif
