/* The four calls of "The device" in docs/protocol.md. They do no I/O and read no clock.
 *
 * A call produces at most one message. If it returns true, the message is in `out`, for the caller to send.
 * After any call, apply detune_safety_duty() and detune_safety_permit() of the device's `safety`. */
#ifndef DETUNE_DEVICE_H
#define DETUNE_DEVICE_H

#include "message.h"
#include "safety.h"

enum detune_quality { DETUNE_GOOD, DETUNE_MISSED, DETUNE_INVALID };

struct detune_sample {
    uint32_t motor_angle; /* in 2^-32 revolution */
    uint32_t machine_angle;
    int16_t tachometer;
    enum detune_quality quality;
};

struct detune_device {
    struct detune_safety safety;
    uint16_t clock; /* ms */

    uint16_t connection; /* its number; 0 is none */
    uint16_t owner;      /* the connection that drove last, unless it has left; 0 is none */
    uint16_t sequence;
    uint16_t acknowledged;
    uint32_t quiet;       /* ms */
    uint32_t status_time; /* ms */
    uint8_t until_report; /* statuses */
    struct detune_limit draft; /* the words that the host has sent so far */

    struct detune_message block; /* the SAMPLES being filled */
    uint32_t index;              /* of its first sample */
    uint8_t filled;
    uint8_t divider; /* one sample in this many is sent */
    uint8_t to_skip;
};

/* `config` must be valid, and outlive `device`. `position` is NULL unless the board has kept it. */
void detune_start(struct detune_device *device, const struct detune_config *config,
                  const struct detune_inputs *inputs, const int32_t *position);

/* `in` is a message that one of the two framings has accepted. */
bool detune_receive(struct detune_device *device, const struct detune_message *in,
                    struct detune_message *out);

/* Once for every sample period. */
bool detune_sample(struct detune_device *device, const struct detune_sample *sample,
                   struct detune_message *out);

/* At least every 5 ms, with the whole milliseconds since the last step. */
bool detune_step(struct detune_device *device, const struct detune_inputs *inputs, uint16_t elapsed,
                 struct detune_message *out);

#endif
