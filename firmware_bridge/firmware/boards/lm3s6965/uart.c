/* QEMU needs no clock, pin or baud-rate setup, so there is none here: silicon needs all three. */
#include "uart.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_DATA REGISTER(0x4000C000u)
#define UART_FLAGS REGISTER(0x4000C018u)
#define UART_LINE_CONTROL REGISTER(0x4000C02Cu)
#define UART_CONTROL REGISTER(0x4000C030u)
#define UART_INTERRUPT_MASK REGISTER(0x4000C038u)
#define NVIC_ENABLE REGISTER(0xE000E100u)

enum { RECEIVER_EMPTY = 0x10, TRANSMITTER_FULL = 0x20 }; /* flags */
enum { EIGHT_BITS_WITH_FIFOS = 0x70 };                   /* line control */
enum { ENABLE_BOTH_WAYS = 0x301 };                       /* control */
enum { ON_RECEIVE = 0x50, ON_TRANSMIT = 0x20 };          /* interrupts */

/* A power of two. It holds 9 ms of output at 4 kHz: more than falls due between two polls. */
enum { QUEUE_SIZE = 512 };

/* Touched only by the interrupt, or with interrupts off. The counts run free. */
struct queue {
    uint32_t added;
    uint32_t removed;
    uint8_t bytes[QUEUE_SIZE];
};

static struct queue received, to_send;

static uint32_t length(const struct queue *queue)
{
    return queue->added - queue->removed;
}

static void interrupts_off(void)
{
    __asm__ volatile("cpsid i" ::: "memory");
}

static void interrupts_on(void)
{
    __asm__ volatile("cpsie i\n isb" ::: "memory");
}

/* Ask only for the interrupts that can be served, or a full queue would hold the processor in the handler. */
static void choose_interrupts(void)
{
    UART_INTERRUPT_MASK =
        (length(&received) < QUEUE_SIZE ? ON_RECEIVE : 0u) | (length(&to_send) > 0 ? ON_TRANSMIT : 0u);
}

static void transmit(void)
{
    while (length(&to_send) > 0 && !(UART_FLAGS & TRANSMITTER_FULL)) {
        UART_DATA = to_send.bytes[to_send.removed++ % QUEUE_SIZE];
    }
}

void uart_interrupt(void)
{
    while (length(&received) < QUEUE_SIZE && !(UART_FLAGS & RECEIVER_EMPTY)) {
        received.bytes[received.added++ % QUEUE_SIZE] = (uint8_t)UART_DATA;
    }
    transmit();
    choose_interrupts();
}

void uart_start(void)
{
    UART_LINE_CONTROL = EIGHT_BITS_WITH_FIFOS;
    UART_CONTROL = ENABLE_BOTH_WAYS;
    choose_interrupts();
    NVIC_ENABLE = 1u << UART_IRQ;
}

bool uart_read(uint8_t *byte)
{
    interrupts_off();
    const uint32_t waiting = length(&received);
    if (waiting > 0) {
        *byte = received.bytes[received.removed++ % QUEUE_SIZE];
    }
    if (waiting == QUEUE_SIZE) {
        choose_interrupts();
    }
    interrupts_on();
    return waiting > 0;
}

void uart_write(const uint8_t *bytes, size_t size)
{
    interrupts_off();
    if (size <= QUEUE_SIZE - length(&to_send)) {
        for (size_t i = 0; i < size; i++) {
            to_send.bytes[to_send.added++ % QUEUE_SIZE] = bytes[i];
        }
        transmit();
        choose_interrupts();
    }
    interrupts_on();
}

void uart_await(void)
{
    /* With interrupts off, one that comes just before the sleep stays pending, and ends it. */
    interrupts_off();
    while (length(&received) == 0) {
        __asm__ volatile("wfi");
        interrupts_on();
        interrupts_off();
    }
    interrupts_on();
}
