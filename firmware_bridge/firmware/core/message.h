/* A message and its CRC: "Messages" in docs/protocol.md. */
#ifndef DETUNE_MESSAGE_H
#define DETUNE_MESSAGE_H

#include <stdbool.h>
#include <stdint.h>

enum detune_kind {
    DETUNE_STOP = 0,
    DETUNE_TRIP = 1,
    DETUNE_DRIVE = 2,
    DETUNE_HOME = 3,
    DETUNE_RESET = 4,
    DETUNE_HELLO = 5,
    DETUNE_REFUSE = 6,
    DETUNE_STATUS = 7,
    DETUNE_SAMPLES = 9,
    DETUNE_WELCOME = 15,
    DETUNE_DRIVE_UNSAFE = 19,
    DETUNE_LIMIT = 20,
    DETUNE_REPORT = 21
};

/* Sizes of bodies in bytes, with the CRC. */
enum {
    DETUNE_COMMAND_SIZE = 8, /* of everything that a host sends */
    DETUNE_REFUSE_SIZE = 8,
    DETUNE_STATUS_SIZE = 16,
    DETUNE_REPORT_SIZE = 32,
    DETUNE_WELCOME_SIZE = 32,
    DETUNE_SAMPLES_SIZE = 48,
    DETUNE_MAX_BODY = DETUNE_SAMPLES_SIZE
};

struct detune_message {
    uint8_t kind;
    uint8_t size;
    uint8_t body[DETUNE_MAX_BODY];
};

bool detune_kind_is_from_host(uint32_t kind);

/* Make `message` one of this kind and size, with every field zero. */
void detune_message_begin(struct detune_message *message, enum detune_kind kind, uint8_t size);

/* Write the CRC for this connection into the body's last two bytes. */
void detune_message_seal(struct detune_message *message, uint16_t connection);

/* Whether the body's last two bytes are the CRC for this connection. */
bool detune_message_is_intact(const struct detune_message *message, uint16_t connection);

#endif
