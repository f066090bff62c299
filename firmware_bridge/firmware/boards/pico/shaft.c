#include "shaft.h"

#include <stddef.h>
#include <stdlib.h>

#include "settings.h"

enum {
    /* A sample waits this long at most for the next edge, which leaves a trip within 5 ms of its cause. */
    LONGEST_GAP = 4 * CYCLES_PER_MS,
    /* With no edge for this long the shaft stands still: under 0.6 rpm with 1024 lines. */
    STANDSTILL_GAP = 100 * CYCLES_PER_MS,
    /* The next index pulse comes within the line that completes the turn. One in the first two lines of
     * a start is not believed. */
    INDEX_SLACK_LINES = 4
};

static uint32_t line_at(const struct shaft *shaft, uint32_t count)
{
    const int32_t lines = (int32_t)settings.lines;
    const int32_t line = ((int32_t)shaft->line + (int32_t)(count - shaft->count)) % lines;
    return (uint32_t)(line < 0 ? line + lines : line);
}

/* line * 2^32 / lines, by long division in two halves, which the chip's divider can do. */
static uint32_t angle_of(uint32_t line)
{
    const uint32_t upper = line << 16;
    return (upper / settings.lines << 16) + (upper % settings.lines << 16) / settings.lines;
}

static void take_edge(struct shaft *shaft, const struct edge *edge)
{
    shaft->travel = shaft->timed ? (int32_t)(edge->position - shaft->edge.position) : 0;
    shaft->span = edge->time - shaft->edge.time;
    shaft->edge = *edge;
    shaft->timed = true;
}

/* False if the pulse is not where the last one was. The angle is then counted from the new one. */
static bool take_index(struct shaft *shaft, const struct passage *passage)
{
    const uint32_t line = line_at(shaft, passage->index_count);
    const bool agrees = !shaft->indexed || line == shaft->index_line;
    shaft->indexes = passage->indexes;
    if (!shaft->indexed && !(shaft->timed && shaft->travel != 0)) {
        return true; /* only a shaft that turns shows that its encoder has power */
    }
    shaft->indexed = true;
    shaft->doubted = !agrees;
    shaft->index_count = passage->index_count;
    shaft->index_line = line;
    shaft->origin = angle_of(line);
    return agrees;
}

bool shaft_advance(struct shaft *shaft, const struct passage *passage, bool broken)
{
    const uint32_t moved = (uint32_t)abs((int32_t)(passage->count - shaft->count));
    bool sound = !passage->overrun && (broken || moved <= settings.most_lines);
    if (broken || shaft_is_still(shaft)) {
        shaft->timed = false;
    }
    if (passage->any || broken) {
        shaft->quiet = 0;
    } else if (!shaft_is_still(shaft)) {
        shaft->quiet += settings.tick_cycles;
    }
    if (moved != 0) {
        shaft->line = line_at(shaft, passage->count);
        shaft->count = passage->count;
    }
    if (passage->any) {
        if (!shaft->timed) {
            take_edge(shaft, &passage->first);
        }
        take_edge(shaft, &passage->last);
    }
    if (passage->indexes != shaft->indexes && !take_index(shaft, passage)) {
        sound = false;
    }
    return sound;
}

bool shaft_drop_false_index(struct shaft *shaft, const struct passage *passage)
{
    if (!shaft->indexed || !shaft_is_still(shaft)) {
        return false;
    }
    const uint32_t past = (shaft->line + settings.lines + 1 - shaft->index_line) % settings.lines;
    if (!shaft->doubted && !(passage->all_high && past > 2)) {
        return false;
    }
    shaft->indexed = shaft->doubted = false;
    shaft->index_count = shaft->count;
    return true;
}

bool shaft_is_still(const struct shaft *shaft)
{
    return shaft->quiet >= STANDSTILL_GAP;
}

bool shaft_lacks_index(const struct shaft *shaft)
{
    return (uint32_t)abs((int32_t)(shaft->count - shaft->index_count)) > settings.lines + INDEX_SLACK_LINES;
}

bool shaft_awaits_edge(const struct shaft *shaft, uint32_t time)
{
    return shaft->timed && time - shaft->edge.time < LONGEST_GAP;
}

struct bearing shaft_bearing(const struct shaft *shaft, uint32_t now, const struct edge *next)
{
    const uint32_t low = angle_of(shaft->line), pitch = UINT32_MAX / settings.lines;
    const bool forward = shaft->edge.position == shaft->count;
    const uint32_t age = now - shaft->edge.time;
    const bool between = next != NULL && shaft_awaits_edge(shaft, next->time) &&
                         next->position - shaft->edge.position == (forward ? 1u : 0u - 1u);
    uint32_t past = 0; /* the last edge */
    if (between) {
        past = (uint32_t)((uint64_t)pitch * age / (next->time - shaft->edge.time));
    } else if (shaft->timed && shaft->travel != 0) { /* it goes on at its last speed, up to the next line */
        const uint64_t due = (uint64_t)age * (uint32_t)abs(shaft->travel);
        past = due < shaft->span ? (uint32_t)(pitch * due / shaft->span) : pitch;
    }
    const uint32_t angle = forward ? low + past : low + pitch - past;
    return (struct bearing){.angle = angle, .low = between ? angle : low, .width = between ? 0 : pitch};
}

int32_t shaft_speed(const struct shaft *shaft, uint32_t now)
{
    if (!shaft->timed || shaft->travel == 0) {
        return 0;
    }
    const uint32_t lines = (uint32_t)abs(shaft->travel), age = now - shaft->edge.time;
    /* Once the next edge is overdue, the shaft is slower than one line in the time since the last. */
    const bool overdue = (uint64_t)age * lines > shaft->span;
    const uint64_t speed = overdue ? settings.line_speed / age : settings.line_speed * lines / shaft->span;
    const int32_t size = speed < INT16_MAX ? (int32_t)speed : INT16_MAX;
    return shaft->travel < 0 ? -size : size;
}
