/* The plant leads: it sends an event, and waits for the outputs. Time passes only as it says, so a busy PC
 * can delay the device but cannot change what it does. hil/plant_channel.py has the records' layouts. */
#include "plant.h"

#include "bytes.h"
#include "loop.h"

enum event { RUN, POWER_UP_LOST, POWER_UP_AT_COUNTER, POWER_UP_AT_KEPT };

enum { EVENT_SIZE = 24, LIMIT_AT = 51, CONFIG_SIZE = LIMIT_AT + 4 * DETUNE_LIMIT_WORDS };
enum { SAMPLE_SIZE = 11, OUTPUTS_SIZE = 3 };

uint32_t board_time_ms(struct board *board)
{
    return board->time_ms;
}

bool board_take_sample(struct board *board, struct detune_sample *sample)
{
    uint8_t record[SAMPLE_SIZE];
    if (board->samples_due == 0) {
        return false;
    }
    board->samples_due--;
    plant_read(record, sizeof record);
    *sample = (struct detune_sample){
        .motor_angle = get_u32(&record[0]),
        .machine_angle = get_u32(&record[4]),
        .tachometer = get_i16(&record[8]),
        .quality = (enum detune_quality)record[10],
    };
    return true;
}

int32_t board_tachometer(struct board *board)
{
    return board->tachometer;
}

uint32_t board_screw_counter(struct board *board)
{
    return board->counter;
}

int32_t board_current_ma(struct board *board)
{
    return board->current_ma;
}

unsigned board_switches(struct board *board)
{
    return board->switches;
}

void board_set_duty(struct board *board, int16_t duty)
{
    board->duty = duty;
}

void board_set_permit(struct board *board, bool permit)
{
    board->permit = permit;
}

static enum event read_event(struct board *board)
{
    uint8_t record[EVENT_SIZE];
    plant_read(record, sizeof record);
    board->samples_due = get_u16(&record[1]);
    board->link_due = get_u32(&record[3]);
    board->time_ms = get_u32(&record[7]);
    board->counter = get_u32(&record[11]);
    board->current_ma = get_i32(&record[15]);
    board->tachometer = get_i32(&record[19]);
    board->switches = record[23];
    return (enum event)record[0];
}

/* A real board has this in flash. Here it follows the simulated rig. */
static struct detune_config read_config(void)
{
    uint8_t record[CONFIG_SIZE];
    plant_read(record, sizeof record);
    struct detune_config config = {
        .sample_rate_mhz = get_u32(&record[0]),
        .speed_step_nrad_s = get_u32(&record[4]),
        .position_step_pm = get_u32(&record[8]),
        .min_position = get_i32(&record[12]),
        .max_position = get_i32(&record[16]),
        .home_position = get_i32(&record[20]),
        .zeroed = record[24],
        .current_limit_ma = get_u32(&record[25]),
        .overcurrent_ms = get_u32(&record[29]),
        .standstill_speed = get_u32(&record[33]),
        .seek_duty = get_i16(&record[37]),
        .creep_duty = get_i16(&record[39]),
        .seek_timeout_ms = get_u32(&record[41]),
        .creep_timeout_ms = get_u32(&record[45]),
        .watchdog_ms = get_u16(&record[49]),
    };
    for (int i = 0; i < DETUNE_LIMIT_WORDS; i++) {
        config.limit.words[i] = get_u32(&record[LIMIT_AT + 4 * i]);
    }
    return config;
}

static void write_outputs(const struct board *board)
{
    uint8_t record[OUTPUTS_SIZE];
    put_u16(&record[0], (uint16_t)board->duty);
    record[2] = board->permit;
    plant_write(record, sizeof record);
}

void plant_run(struct link *link)
{
    struct board board = {.link = link};
    struct detune_loop loop = {.board = &board};
    struct detune_config config;
    for (;;) {
        const enum event event = read_event(&board);
        if (event != RUN) {
            const struct detune_safety *before = &loop.device.safety;
            const bool known = event == POWER_UP_AT_COUNTER || (event == POWER_UP_AT_KEPT && before->homed);
            struct detune_kept kept = {.position = as_i32(board.counter), .faults = known ? 0 : DETUNE_TRIPPED};
            if (known && event == POWER_UP_AT_KEPT) {
                kept = (struct detune_kept){before->position, before->faults, before->unsafe};
            }
            config = read_config();
            const bool has_screw = config.min_position < config.max_position;
            if (!detune_loop_start(&loop, &board, &config, known || !has_screw ? &kept : NULL)) {
                return;
            }
        }
        detune_loop_poll(&loop);
        while (board.link_due > 0) {
            link_await(link);
            detune_loop_poll(&loop);
        }
        write_outputs(&board);
    }
}
