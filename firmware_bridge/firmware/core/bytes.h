/* Little-endian fields, whatever the processor's byte order and alignment. */
#ifndef DETUNE_BYTES_H
#define DETUNE_BYTES_H

#include <stdint.h>

static inline uint16_t get_u16(const uint8_t *at)
{
    return (uint16_t)(at[0] | (unsigned)at[1] << 8);
}

static inline uint32_t get_u32(const uint8_t *at)
{
    return get_u16(at) | (uint32_t)get_u16(at + 2) << 16;
}

/* Two's complement by arithmetic: C99 leaves the plain cast to the compiler. */
static inline int32_t as_i32(uint32_t bits)
{
    return bits <= INT32_MAX ? (int32_t)bits : -(int32_t)~bits - 1;
}

static inline int16_t get_i16(const uint8_t *at)
{
    return (int16_t)((int32_t)(get_u16(at) ^ 0x8000u) - 0x8000);
}

static inline int32_t get_i32(const uint8_t *at)
{
    return as_i32(get_u32(at));
}

static inline void put_u16(uint8_t *at, uint16_t value)
{
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
}

static inline void put_u32(uint8_t *at, uint32_t value)
{
    put_u16(at, (uint16_t)value);
    put_u16(at + 2, (uint16_t)(value >> 16));
}

#endif
