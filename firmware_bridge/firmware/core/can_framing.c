#include "can_framing.h"

bool detune_can_decode(uint16_t base, const struct detune_can_frame *frame, struct detune_message *message)
{
    const uint32_t kind = frame->identifier - base; /* wraps to a large number below the base */
    if (frame->extended || frame->remote || frame->size != DETUNE_CAN_DATA_SIZE ||
        !detune_kind_is_from_host(kind)) {
        return false;
    }
    detune_message_begin(message, (enum detune_kind)kind, DETUNE_COMMAND_SIZE);
    for (size_t i = 0; i < DETUNE_COMMAND_SIZE; i++) {
        message->body[i] = frame->data[i];
    }
    return true;
}

size_t detune_can_encode(uint16_t base, const struct detune_message *message,
                         struct detune_can_frame frames[DETUNE_CAN_MAX_FRAMES])
{
    const size_t count = message->size / DETUNE_CAN_DATA_SIZE;
    for (size_t n = 0; n < count; n++) {
        frames[n] = (struct detune_can_frame){
            .identifier = (uint32_t)(base + message->kind) + (uint32_t)n,
            .size = DETUNE_CAN_DATA_SIZE,
        };
        for (size_t i = 0; i < DETUNE_CAN_DATA_SIZE; i++) {
            frames[n].data[i] = message->body[DETUNE_CAN_DATA_SIZE * n + i];
        }
    }
    return count;
}
