/* Turns the ticks of capture.h into the core's samples: "How it measures" in docs/pico.md. */
#ifndef DETUNE_PICO_SAMPLER_H
#define DETUNE_PICO_SAMPLER_H

#include "capture.h"
#include "device.h"

/* Starts as all zeros. */
struct sampler {
    struct shaft shafts[SHAFTS];
    uint32_t number;       /* of the next tick */
    uint32_t until_sample; /* ticks */
    bool broken;           /* the last tick was lost */
    bool advanced;         /* the shafts have taken the oldest tick, whose sample waits for an edge */

    bool referenced;   /* both index pulses have been seen, and the angles count from them */
    uint32_t withheld; /* ticks for which a host must still be sent no sample, because of that new origin */
    uint32_t invalid;  /* ticks for which samples are still marked so */
    uint32_t twist;    /* the last that was timed on both shafts */
    bool has_speed;
    int32_t steady_speed; /* by which standstill is judged */
    bool adrift;          /* the reference is lost, and a shaft still turns */
    uint32_t offset;      /* of the motor's count from the machine's, when both last stood still without it */
};

/* As board_take_sample(). `zero` is the twist with no torque, or NULL if that is not known. */
bool sampler_take(struct sampler *sampler, const uint32_t *zero, bool host_listens,
                  struct detune_sample *sample);

#endif
