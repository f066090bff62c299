#include "limit.h"

/* A cantilever's permissible twist goes as its length squared, so its root lies on a straight line. */
static uint32_t root_at(const struct detune_limit *limit, uint32_t place)
{
    uint32_t before = limit->words[DETUNE_LIMIT_FIRST_POINT];
    if (place < before >> 16) {
        return before & UINT16_MAX;
    }
    for (int i = DETUNE_LIMIT_FIRST_POINT + 1; i < DETUNE_LIMIT_WORDS; i++) {
        const uint32_t after = limit->words[i];
        if (place < after >> 16) {
            const uint32_t passed = place - (before >> 16), left = (after >> 16) - place;
            return ((before & UINT16_MAX) * left + (after & UINT16_MAX) * passed) / (passed + left);
        }
        before = after;
    }
    return before & UINT16_MAX;
}

uint32_t detune_limit_at(const struct detune_limit *limit, int32_t position)
{
    const uint32_t place = position < 0 ? 0 : (uint32_t)position / limit->words[DETUNE_LIMIT_UNIT];
    const uint32_t root = root_at(limit, place);
    return root * root;
}

/* FNV-1a, a word at a time. */
uint32_t detune_limit_checksum(const struct detune_limit *limit)
{
    uint32_t sum = 2166136261u;
    for (int i = 0; i < DETUNE_LIMIT_WORDS; i++) {
        sum = (sum ^ limit->words[i]) * 16777619u;
    }
    return sum;
}
