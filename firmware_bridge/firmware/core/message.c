#include "message.h"

#include "bytes.h"

enum { CRC_SIZE = 2 };

/* One byte of CRC-16/CCITT-FALSE. The shifts by 12, 5 and 0 are the polynomial x^16 + x^12 + x^5 + 1,
 * which divides a whole byte at once and needs no table. */
static uint16_t crc_add(uint16_t crc, uint8_t byte)
{
    unsigned quotient = (unsigned)(crc >> 8) ^ byte;
    quotient ^= quotient >> 4;
    return (uint16_t)((unsigned)crc << 8 ^ quotient << 12 ^ quotient << 5 ^ quotient);
}

static uint16_t crc_of(const struct detune_message *message, uint16_t connection)
{
    uint16_t crc = crc_add(0xFFFF, message->kind);
    crc = crc_add(crc, (uint8_t)connection);
    crc = crc_add(crc, (uint8_t)(connection >> 8));
    for (int i = 0; i < message->size - CRC_SIZE; i++) {
        crc = crc_add(crc, message->body[i]);
    }
    return crc;
}

bool detune_kind_is_from_host(uint32_t kind)
{
    return kind <= DETUNE_HELLO || kind == DETUNE_DRIVE_UNSAFE || kind == DETUNE_LIMIT;
}

void detune_message_begin(struct detune_message *message, enum detune_kind kind, uint8_t size)
{
    *message = (struct detune_message){.kind = (uint8_t)kind, .size = size};
}

void detune_message_seal(struct detune_message *message, uint16_t connection)
{
    put_u16(&message->body[message->size - CRC_SIZE], crc_of(message, connection));
}

bool detune_message_is_intact(const struct detune_message *message, uint16_t connection)
{
    return get_u16(&message->body[message->size - CRC_SIZE]) == crc_of(message, connection);
}
