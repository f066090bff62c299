/* The offsets into the bodies are those of the table of fields in docs/protocol.md. */
#include "device.h"

#include "bytes.h"

enum {
    VERSION = 2,
    MAX_DIVIDER = 16,
    STATUSES_PER_REPORT = 10,
    RESERVED_MS = 2000, /* for this long after its last DRIVE, a host keeps its claim to the device */
    SUCCESSORS = 16,    /* a host numbers its connections in sequence, and is known by these next ones */
    BLOCK_SAMPLES = 4,
    STATUS_PERIOD_MS = 5,
    QUIET_MS = 1000 /* without a DRIVE for this long, the host is gone and streaming stops */
};

void detune_start(struct detune_device *device, const struct detune_config *config,
                  const struct detune_inputs *inputs, const int32_t *position)
{
    *device = (struct detune_device){.divider = 1};
    detune_safety_start(&device->safety, config, inputs, position);
    detune_message_begin(&device->block, DETUNE_SAMPLES, DETUNE_SAMPLES_SIZE);
}

static void write_refuse(uint16_t number, struct detune_message *out)
{
    detune_message_begin(out, DETUNE_REFUSE, DETUNE_REFUSE_SIZE);
    put_u16(&out->body[0], VERSION);
    detune_message_seal(out, number);
}

static void write_welcome(const struct detune_device *device, struct detune_message *out)
{
    const struct detune_config *config = device->safety.config;
    detune_message_begin(out, DETUNE_WELCOME, DETUNE_WELCOME_SIZE);
    put_u16(&out->body[0], VERSION);
    put_u16(&out->body[2], config->zeroed);
    put_u32(&out->body[4], config->sample_rate_mhz / device->divider);
    put_u32(&out->body[8], config->speed_step_nrad_s);
    put_u32(&out->body[12], config->position_step_pm);
    put_u32(&out->body[16], (uint32_t)config->min_position);
    put_u32(&out->body[20], (uint32_t)config->max_position);
    put_u16(&out->body[24], config->watchdog_ms);
    put_u32(&out->body[26], config->current_limit_ma);
    detune_message_seal(out, device->connection);
}

static void write_status(const struct detune_device *device, bool report, struct detune_message *out)
{
    const struct detune_safety *safety = &device->safety;
    const int32_t current = safety->inputs.current_ma;
    const int32_t clamped = current > INT16_MAX ? INT16_MAX : current < -INT16_MAX ? -INT16_MAX : current;
    if (report) {
        detune_message_begin(out, DETUNE_REPORT, DETUNE_REPORT_SIZE);
        put_u32(&out->body[16], safety->peak.twist);
        put_u32(&out->body[20], (uint32_t)safety->peak.position);
        put_u32(&out->body[24], detune_limit_checksum(&safety->limit));
        out->body[28] = safety->limit.words[DETUNE_LIMIT_UNIT] != 0;
    } else {
        detune_message_begin(out, DETUNE_STATUS, DETUNE_STATUS_SIZE);
    }
    put_u32(&out->body[0], (uint32_t)safety->position);
    put_u16(&out->body[4], (uint16_t)clamped);
    put_u16(&out->body[6], (uint16_t)detune_safety_duty(safety));
    put_u16(&out->body[8], device->clock);
    put_u16(&out->body[10], device->acknowledged);
    out->body[12] = (uint8_t)(safety->homed << 0 | (safety->homing != DETUNE_OFF) << 1 |
                              safety->inputs.short_switch << 2 | safety->inputs.long_switch << 3 |
                              detune_safety_permit(safety) << 4 | (safety->lease > 0) << 5 |
                              safety->unsafe << 6);
    out->body[13] = safety->faults;
    detune_message_seal(out, device->connection);
}

static bool is_busy(const struct detune_device *device, uint16_t number)
{
    const bool reserved = device->owner != 0 && device->safety.undriven < RESERVED_MS;
    return device->safety.lease > 0 || (reserved && (uint16_t)(number - device->owner) > SUCCESSORS);
}

static void empty_block(struct detune_device *device)
{
    device->filled = 0;
    detune_message_begin(&device->block, DETUNE_SAMPLES, DETUNE_SAMPLES_SIZE);
}

static void set_divider(struct detune_device *device, uint8_t asked)
{
    const uint8_t divider = asked == 0 ? 1 : asked > MAX_DIVIDER ? MAX_DIVIDER : asked;
    if (divider != device->divider) {
        device->divider = divider;
        device->to_skip = 0;
        empty_block(device);
    }
}

static bool answer_hello(struct detune_device *device, const struct detune_message *in,
                         struct detune_message *out)
{
    const uint16_t version = get_u16(&in->body[0]);
    const uint16_t number = get_u16(&in->body[2]);
    if (!detune_message_is_intact(in, 0) || number == 0) {
        return false;
    }
    const bool is_new = number != device->connection;
    if (version != VERSION || (is_new && is_busy(device, number))) {
        write_refuse(number, out);
        return true;
    }
    if (is_new) {
        device->connection = number;
        device->sequence = 0;
        device->acknowledged = 0;
        device->quiet = 0;
        device->status_time = 0;
        device->until_report = 0;
        set_divider(device, in->body[4]);
    }
    write_welcome(device, out);
    return true;
}

static void take_limit(struct detune_device *device, const struct detune_message *in)
{
    const uint16_t place = get_u16(&in->body[0]);
    const uint32_t word = get_u32(&in->body[2]);
    if (place < DETUNE_LIMIT_WORDS) {
        device->draft.words[place] = word;
    } else if (place == DETUNE_LIMIT_WORDS && word == detune_limit_checksum(&device->draft)) {
        detune_safety_limit(&device->safety, &device->draft);
    }
}

static void obey(struct detune_device *device, const struct detune_message *in)
{
    struct detune_safety *safety = &device->safety;
    const uint16_t sequence = get_u16(&in->body[0]);
    const uint16_t ahead = (uint16_t)(sequence - device->sequence);
    const uint16_t age = (uint16_t)(device->clock - get_u16(&in->body[2]));
    const bool only_stops = in->kind == DETUNE_STOP || in->kind == DETUNE_TRIP;
    const bool stale = age >= safety->config->watchdog_ms && !only_stops;
    const int16_t value = get_i16(&in->body[4]);
    if (ahead == 0 || ahead > INT16_MAX || stale) {
        return;
    }
    device->sequence = sequence;
    switch (in->kind) {
    case DETUNE_STOP:
        detune_safety_halt(safety);
        if (value == 0) {
            device->owner = 0;
        }
        device->connection = 0;
        break;
    case DETUNE_DRIVE:
    case DETUNE_DRIVE_UNSAFE:
        device->owner = device->connection;
        device->quiet = 0;
        detune_safety_drive(safety, value, (uint16_t)(safety->config->watchdog_ms - age),
                            in->kind == DETUNE_DRIVE_UNSAFE);
        break;
    case DETUNE_TRIP:
        device->acknowledged = sequence;
        detune_safety_latch(safety, DETUNE_TRIPPED);
        break;
    case DETUNE_RESET:
        device->acknowledged = sequence;
        detune_safety_reset(safety);
        break;
    case DETUNE_HOME:
        device->acknowledged = sequence;
        detune_safety_home(safety);
        break;
    }
}

bool detune_receive(struct detune_device *device, const struct detune_message *in, struct detune_message *out)
{
    if (in->kind == DETUNE_HELLO) {
        return answer_hello(device, in, out);
    }
    if (device->connection == 0 || !detune_message_is_intact(in, device->connection)) {
        return false;
    }
    if (in->kind == DETUNE_LIMIT) {
        take_limit(device, in);
    } else {
        obey(device, in);
    }
    return false;
}

bool detune_sample(struct detune_device *device, const struct detune_sample *sample,
                   struct detune_message *out)
{
    if (sample->quality == DETUNE_GOOD) {
        detune_safety_twist(&device->safety, sample->motor_angle - sample->machine_angle);
    }
    if (device->to_skip != 0) {
        device->to_skip -= 1;
        return false;
    }
    device->to_skip = (uint8_t)(device->divider - 1);

    uint8_t *body = device->block.body;
    const unsigned n = device->filled++;
    if (sample->quality == DETUNE_GOOD) {
        put_u32(&body[0 + 8 * n], sample->motor_angle);
        put_u32(&body[4 + 8 * n], sample->machine_angle);
    } else {
        body[sample->quality == DETUNE_MISSED ? 44 : 45] |= (uint8_t)(1u << n);
    }
    if (sample->quality != DETUNE_MISSED) {
        put_u16(&body[32 + 2 * n], (uint16_t)sample->tachometer);
    }
    if (device->filled < BLOCK_SAMPLES) {
        return false;
    }

    const bool connected = device->connection != 0;
    if (connected) {
        put_u32(&body[40], device->index);
        detune_message_seal(&device->block, device->connection);
        *out = device->block;
    }
    device->index += BLOCK_SAMPLES;
    empty_block(device);
    return connected;
}

bool detune_step(struct detune_device *device, const struct detune_inputs *inputs, uint16_t elapsed,
                 struct detune_message *out)
{
    device->clock = (uint16_t)(device->clock + elapsed);
    detune_safety_step(&device->safety, inputs, elapsed);
    if (device->connection == 0) {
        return false;
    }
    device->quiet += elapsed;
    device->status_time += elapsed;
    if (device->quiet >= QUIET_MS) {
        device->connection = 0;
        return false;
    }
    if (device->status_time < STATUS_PERIOD_MS) {
        return false;
    }
    device->status_time = 0;
    const bool report = device->until_report == 0;
    device->until_report = (uint8_t)((report ? STATUSES_PER_REPORT : device->until_report) - 1);
    write_status(device, report, out);
    return true;
}
