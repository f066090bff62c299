/* The safety logic: watchdog, current limit, end stops, homing, twist limit, latched faults and the permit.
 * It knows nothing of messages. The names are those of "The device" in docs/protocol.md. */
#ifndef DETUNE_SAFETY_H
#define DETUNE_SAFETY_H

#include "config.h"

enum detune_fault {
    DETUNE_OVERCURRENT = 1,
    DETUNE_END_SWITCH = 2,
    DETUNE_HOMING_FAILED = 4,
    DETUNE_TRIPPED = 8,
    DETUNE_OVERLOAD = 16
};

enum detune_homing { DETUNE_OFF, DETUNE_SEEK, DETUNE_LEAVE, DETUNE_ENTER };

struct detune_inputs {
    uint32_t counter; /* the screw's encoder; starts anywhere and wraps */
    int32_t current_ma;
    int32_t speed; /* the latest tachometer reading */
    bool short_switch;
    bool long_switch;
};

/* The twist that came nearest to its limit, or went furthest past it. */
struct detune_peak {
    uint32_t twist;
    uint32_t allowed;
    int32_t position;
};

struct detune_safety {
    const struct detune_config *config;
    struct detune_inputs inputs; /* of the latest start or step */
    struct detune_limit limit;
    struct detune_peak peak;
    uint32_t allowed;  /* by `limit`, at `position` */
    uint32_t undriven; /* ms since the last drive command, up to 65535 */
    int32_t position;
    uint32_t overcurrent; /* ms */
    uint32_t homing_time; /* ms */
    uint32_t stalled;     /* ms */
    enum detune_homing homing;
    uint16_t lease; /* ms for which `demand` still holds */
    int16_t demand;
    uint8_t faults;
    bool homed;
    bool unsafe; /* the host's mark: the screw must not be left here */
    bool held;   /* true until the host asks for zero duty */
};

/* `config` must outlive `safety`. `position` is NULL unless the board has kept it through power-off. */
void detune_safety_start(struct detune_safety *safety, const struct detune_config *config,
                         const struct detune_inputs *inputs, const int32_t *position);
void detune_safety_step(struct detune_safety *safety, const struct detune_inputs *inputs, uint16_t elapsed);
/* `difference` is a good sample's motor angle less its machine angle. */
void detune_safety_twist(struct detune_safety *safety, uint32_t difference);

/* What the host can ask for. */
void detune_safety_halt(struct detune_safety *safety);
void detune_safety_drive(struct detune_safety *safety, int16_t duty, uint16_t lease, bool unsafe);
void detune_safety_limit(struct detune_safety *safety, const struct detune_limit *limit);
void detune_safety_latch(struct detune_safety *safety, enum detune_fault fault);
void detune_safety_reset(struct detune_safety *safety);
void detune_safety_home(struct detune_safety *safety);

/* The outputs. They are functions of the state, so none can be left behind by a change of state. */
int16_t detune_safety_duty(const struct detune_safety *safety);
bool detune_safety_permit(const struct detune_safety *safety);

#endif
