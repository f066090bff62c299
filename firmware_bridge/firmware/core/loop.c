#include "loop.h"

#include <stddef.h>

static struct detune_inputs read_inputs(struct board *board)
{
    const unsigned switches = board_switches(board);
    return (struct detune_inputs){
        .counter = board_screw_counter(board),
        .current_ma = board_current_ma(board),
        .speed = board_tachometer(board),
        .short_switch = switches & BOARD_SHORT_SWITCH,
        .long_switch = switches & BOARD_LONG_SWITCH,
    };
}

bool detune_loop_start(struct detune_loop *loop, struct board *board, const struct detune_config *config,
                       const struct detune_kept *kept)
{
    board_set_duty(board, 0);
    board_set_permit(board, false);
    if (!detune_config_is_valid(config)) {
        return false;
    }
    const struct detune_inputs inputs = read_inputs(board);
    loop->board = board;
    loop->stepped_ms = board_time_ms(board);
    detune_start(&loop->device, config, &inputs, kept != NULL ? &kept->position : NULL);
    if (kept != NULL) {
        loop->device.safety.faults = kept->faults;
        loop->device.safety.unsafe = kept->unsafe;
    }
    return true;
}

void detune_loop_poll(struct detune_loop *loop)
{
    struct board *board = loop->board;
    struct detune_device *device = &loop->device;
    struct detune_message in, out;
    struct detune_sample sample;

    /* One message to a pass, so that no flood of them can keep the safety logic from its step. */
    if (board_receive(board, &in) && detune_receive(device, &in, &out)) {
        board_send(board, &out);
    }
    while (board_take_sample(board, &sample)) {
        if (detune_sample(device, &sample, &out)) {
            board_send(board, &out);
        }
    }
    const uint32_t due = board_time_ms(board) - loop->stepped_ms;
    if (due != 0) {
        const uint16_t elapsed = due < UINT16_MAX ? (uint16_t)due : UINT16_MAX;
        const struct detune_inputs inputs = read_inputs(board);
        loop->stepped_ms += elapsed;
        if (detune_step(device, &inputs, elapsed, &out)) {
            board_send(board, &out);
        }
    }
    board_set_duty(board, detune_safety_duty(&device->safety));
    board_set_permit(board, detune_safety_permit(&device->safety));
}
