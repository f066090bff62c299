/* For each encoder, one PIO machine keeps the count of lines, and pushes it at every line. Two chained DMA
 * channels then copy the count and a free-running timer into rings. The processor takes no part in that, so
 * no delay of its own can lose a count, and its work for a tick does not grow with the speed. */
#include "capture.h"

#include "analog.h"
#include "hardware/dma.h"
#include "hardware/irq.h"
#include "hardware/pio.h"
#include "hardware/pwm.h"
#include "hardware/structs/busctrl.h"
#include "hardware/sync.h"
#include "hardware/timer.h"
#include "pins.h"
#include "settings.h"

static_assert(SYS_CLK_HZ == CYCLES_PER_US * 1000000, "the settings count cycles of 125 MHz");

enum {
    RING_BITS = 12, /* of a ring's size in bytes */
    RING_BYTES = 1 << RING_BITS,
    RING = RING_BYTES / 4, /* 13 ticks at the top speed */
    QUEUE = 128,           /* ticks: at least 12 ms, of which 4 may be spent waiting for an edge */
    FIRST_WRAP_MS = 250    /* the clock wraps this soon after power-up, so that every test crosses a wrap */
};

struct encoder {
    uint line_machine;
    uint stamp_channel;
    uint32_t tail; /* the place in the rings of the next edge to take */
    uint32_t index_count;
    uint8_t indexes;
    volatile uint32_t index_address; /* where in `stamps` the DMA stood at the last index; 0 once taken */
};

static volatile uint32_t counts[SHAFTS][RING] __aligned(RING_BYTES);
static volatile uint32_t stamps[SHAFTS][RING] __aligned(RING_BYTES);
static struct encoder encoders[SHAFTS];

static uint32_t clock_offset;
static uint32_t instant; /* of the next tick */
static volatile uint32_t ticks;
static struct tick queue[QUEUE];
static volatile uint32_t queued, dropped;

/* Cycles. The 16-bit timer gives the fine part, and the microsecond timer, on the same crystal, the rest. */
static uint32_t clock_now(void)
{
    const uint32_t coarse = time_us_32() * CYCLES_PER_US + clock_offset;
    return coarse + (uint32_t)(int16_t)(pwm_get_counter(SLICE_CLOCK) - coarse);
}

/* The place in a ring before which all is written. While a write is under way, the DMA reports one place
 * less, which after a wrap lies below the ring (erratum RP2040-E12). The remainder is right even so. */
static uint32_t place_of(uint32_t address)
{
    return address / 4 % RING;
}

static struct edge edge_at(unsigned side, uint32_t place, uint32_t now)
{
    const uint32_t after = counts[side][place % RING];
    const bool forward = after - counts[side][(place - 1) % RING] == 1;
    return (struct edge){
        .position = forward ? after : after + 1,
        .time = now - (uint16_t)(now - stamps[side][place % RING]),
    };
}

static void take_index(unsigned side)
{
    struct encoder *encoder = &encoders[side];
    const uint32_t address = encoder->index_address;
    if (address != 0) {
        encoder->index_address = 0;
        encoder->index_count = counts[side][(place_of(address) - 1) % RING];
        encoder->indexes++;
    }
}

/* Takes the edges up to `instant`. `head` was read before `now`, so that no stamp is later than `now`. */
static void take_passage(unsigned side, uint32_t head, uint32_t now, struct passage *passage)
{
    struct encoder *encoder = &encoders[side];
    const uint32_t stalled = 1u << (PIO_FDEBUG_RXSTALL_LSB + encoder->line_machine);
    uint32_t edges = (head - encoder->tail) % RING;
    passage->overrun = edges > RING / 2;
    if (pio0->fdebug & stalled) { /* the machine found its FIFO full */
        pio0->fdebug = stalled;
        passage->overrun = true;
    }
    for (; edges > 0; edges--) {
        passage->last = edge_at(side, encoder->tail + edges - 1, now);
        if ((int32_t)(passage->last.time - instant) <= 0) {
            passage->first = edge_at(side, encoder->tail, now);
            break;
        }
    }
    encoder->tail += edges;
    passage->any = edges > 0;
    passage->count = counts[side][(encoder->tail - 1) % RING];
    passage->index_count = encoder->index_count;
    passage->indexes = encoder->indexes;
    const uint32_t levels = gpio_get_all() >> (side == MOTOR ? PIN_MOTOR_A : PIN_MACHINE_A) & 7;
    passage->all_high = levels == (settings.index_low ? 4 : 7); /* A and B are then read inverted */
}

static void on_tick(void)
{
    if (!(pwm_get_irq_status_mask() & 1u << SLICE_TICK)) {
        return;
    }
    pwm_clear_irq(SLICE_TICK);
    uint32_t heads[SHAFTS];
    for (unsigned side = 0; side < SHAFTS; side++) {
        take_index(side);
        heads[side] = place_of(dma_channel_hw_addr(encoders[side].stamp_channel)->write_addr);
    }
    const uint32_t now = clock_now(), late = now - instant;
    if ((int32_t)late < 0) {
        return; /* the last run came late, and has counted this tick */
    }
    analog_tick();

    uint32_t passed = 1;
    if (late < settings.tick_cycles && queued - dropped < QUEUE) {
        struct tick *tick = &queue[queued % QUEUE];
        tick->number = ticks;
        tick->time = instant;
        for (unsigned side = 0; side < SHAFTS; side++) {
            take_passage(side, heads[side], now, &tick->shafts[side]);
        }
        queued++;
    } else { /* the stamps have wrapped, or there is no room: the edges' times are lost, but not their count */
        passed += late / settings.tick_cycles;
        for (unsigned side = 0; side < SHAFTS; side++) {
            encoders[side].tail = heads[side];
        }
    }
    ticks += passed;
    instant += passed * settings.tick_cycles;
}

static uint load(const uint *code, uint length)
{
    uint16_t instructions[PIO_INSTRUCTION_COUNT];
    for (uint n = 0; n < length; n++) {
        instructions[n] = (uint16_t)code[n];
    }
    const pio_program_t program = {.instructions = instructions, .length = (uint8_t)length, .origin = -1};
    return (uint)pio_add_program(pio0, &program);
}

/* A line is the edge of A that comes while B is low. It rises going forward and falls going back, so a shaft
 * that rocks across it, however fast, counts up and down by turns. X is the count's complement, since a
 * machine can only count down. Both directions take the same number of cycles from the edge to the push. */
enum { A_LOW = 0, A_HIGH = 5, A_FELL_BACK = 9, LINE_LENGTH = 12 };

static uint load_line_program(void)
{
    const uint code[LINE_LENGTH] = {
        /* A_LOW */
        pio_encode_wait_pin(true, 0),
        pio_encode_jmp_pin(A_HIGH),
        pio_encode_jmp_x_dec(A_LOW + 3) | pio_encode_delay(2),
        pio_encode_mov_not(pio_isr, pio_x),
        pio_encode_push(false, false),
        /* A_HIGH */
        pio_encode_wait_pin(false, 0),
        pio_encode_jmp_pin(A_LOW),
        pio_encode_mov_not(pio_y, pio_x),
        pio_encode_jmp_y_dec(A_FELL_BACK),
        /* A_FELL_BACK */
        pio_encode_mov_not(pio_x, pio_y),
        pio_encode_mov(pio_isr, pio_y),
        pio_encode_push(false, false),
    };
    return load(code, LINE_LENGTH);
}

/* The index counts only while A, B and Z are all high. That is at least a quarter of a line from the edge
 * that is counted, so it finds the same count from either direction. */
enum { INDEX_LENGTH = 8, ALL_HIGH = 7 };

static uint load_index_program(void)
{
    const uint code[INDEX_LENGTH] = {
        pio_encode_set(pio_y, ALL_HIGH),
        pio_encode_wait_pin(true, 2),
        pio_encode_mov(pio_isr, pio_null), /* not by way of OSR, which SDK 2.3's encoder takes for EXEC */
        pio_encode_in(pio_pins, 3),
        pio_encode_mov(pio_x, pio_isr),
        pio_encode_jmp_x_ne_y(1),
        pio_encode_push(false, false),
        pio_encode_wait_pin(false, 2),
    };
    return load(code, INDEX_LENGTH);
}

static uint prepare_machine(uint program, uint length, uint pin_a)
{
    const uint machine = (uint)pio_claim_unused_sm(pio0, true);
    pio_sm_config how = pio_get_default_sm_config();
    sm_config_set_wrap(&how, program, program + length - 1);
    sm_config_set_in_pins(&how, pin_a);
    sm_config_set_in_shift(&how, false, false, 32);
    sm_config_set_jmp_pin(&how, pin_a + 1);
    pio_sm_init(pio0, machine, program, &how);
    return machine;
}

/* One word at each trigger, after which the channel triggers `next`. */
static dma_channel_config copying(uint channel, uint next, bool into_ring)
{
    dma_channel_config how = dma_channel_get_default_config(channel);
    channel_config_set_read_increment(&how, false);
    channel_config_set_write_increment(&how, into_ring);
    channel_config_set_ring(&how, true, into_ring ? RING_BITS : 0);
    channel_config_set_chain_to(&how, next);
    channel_config_set_high_priority(&how, into_ring);
    channel_config_set_irq_quiet(&how, true);
    return how;
}

/* At each push of the machine, copies the word to `words` and then `source` to `copies`. Returns the channel
 * that does the second. */
static uint follow(uint machine, volatile uint32_t *words, const volatile uint32_t *source,
                   volatile uint32_t *copies, bool into_rings)
{
    const uint first = (uint)dma_claim_unused_channel(true), second = (uint)dma_claim_unused_channel(true);
    dma_channel_config how = copying(second, first, into_rings);
    dma_channel_configure(second, &how, copies, source, 1, false);
    how = copying(first, second, into_rings);
    channel_config_set_dreq(&how, pio_get_dreq(pio0, machine, false));
    dma_channel_configure(first, &how, words, &pio0->rxf[machine], 1, true);
    return second;
}

static void start_encoder(unsigned side, uint pin_a, uint line_program, uint index_program)
{
    static volatile uint32_t discarded;
    struct encoder *encoder = &encoders[side];
    for (uint pin = pin_a; pin < pin_a + 3; pin++) {
        gpio_init(pin);
        gpio_pull_down(pin);
    }
    if (settings.index_low) { /* inverting both moves the lines by half a pitch, and keeps the direction */
        gpio_set_inover(pin_a, GPIO_OVERRIDE_INVERT);
        gpio_set_inover(pin_a + 1, GPIO_OVERRIDE_INVERT);
    }
    const uint lines = prepare_machine(line_program, LINE_LENGTH, pin_a);
    const uint index = prepare_machine(index_program, INDEX_LENGTH, pin_a);
    encoder->line_machine = lines;
    encoder->stamp_channel = follow(lines, counts[side], &pwm_hw->slice[SLICE_CLOCK].ctr, stamps[side], true);
    follow(index, &discarded, &dma_channel_hw_addr(encoder->stamp_channel)->write_addr, &encoder->index_address,
           false);
    pio_sm_exec(pio0, lines, pio_encode_mov_not(pio_x, pio_null));
    pio_sm_exec(pio0, lines, pio_encode_jmp(line_program + (gpio_get(pin_a) ? A_HIGH : A_LOW)));
    pio_sm_set_enabled(pio0, lines, true);
    pio_sm_set_enabled(pio0, index, true);
}

void capture_start(void)
{
    /* A stamp must not wait behind the processor for the bus. */
    busctrl_hw->priority = BUSCTRL_BUS_PRIORITY_DMA_R_BITS | BUSCTRL_BUS_PRIORITY_DMA_W_BITS;
    pwm_config timer = pwm_get_default_config();
    pwm_init(SLICE_CLOCK, &timer, true);
    const uint32_t start = (0u - (uint32_t)FIRST_WRAP_MS * CYCLES_PER_MS) & ~0xffffu;
    clock_offset = start + pwm_get_counter(SLICE_CLOCK) - time_us_32() * CYCLES_PER_US;

    const uint line_program = load_line_program(), index_program = load_index_program();
    start_encoder(MOTOR, PIN_MOTOR_A, line_program, index_program);
    start_encoder(MACHINE, PIN_MACHINE_A, line_program, index_program);

    pwm_config_set_wrap(&timer, (uint16_t)(settings.tick_cycles - 1));
    pwm_init(SLICE_TICK, &timer, false);
    irq_add_shared_handler(PWM_IRQ_WRAP, on_tick, PICO_SHARED_IRQ_HANDLER_DEFAULT_ORDER_PRIORITY);
    pwm_set_irq_enabled(SLICE_TICK, true);
    irq_set_enabled(PWM_IRQ_WRAP, true);
    /* Read before the timer starts, so that each interrupt comes just after its instant. */
    instant = clock_now() + settings.tick_cycles;
    __compiler_memory_barrier();
    pwm_set_enabled(SLICE_TICK, true);
}

uint32_t capture_ticks(void)
{
    return ticks;
}

const struct tick *capture_peek(uint32_t later)
{
    const bool has_come = queued - dropped > later;
    __compiler_memory_barrier();
    return has_come ? &queue[(dropped + later) % QUEUE] : NULL;
}

void capture_drop(void)
{
    __compiler_memory_barrier();
    dropped++;
}
