#include "link.h"

#include "bytes.h"
#include "hardware/gpio.h"
#include "hardware/irq.h"
#include "hardware/uart.h"
#include "pins.h"
#include "serial_framing.h"
#include "settings.h"

/* Bytes. At 4 kHz that is 18 ms of the stream: a longer queue would only make the statuses stale. */
enum { QUEUE = 1024 };

struct queue {
    volatile uint8_t bytes[QUEUE];
    volatile uint32_t put, taken;
};

static struct queue input, output;
static struct detune_serial_decoder decoder;

/* A byte that is dropped here, or was damaged on the wire, spoils its frame's length or its CRC. */
static void on_input(void)
{
    while (uart_is_readable(uart0)) {
        const uint8_t byte = (uint8_t)uart0_hw->dr;
        if (input.put - input.taken < QUEUE) {
            input.bytes[input.put % QUEUE] = byte;
            input.put++;
        }
    }
}

void link_start(void)
{
    uart_init(uart0, settings.baud);
    gpio_pull_up(PIN_RX); /* idle, while the adapter is unplugged */
    gpio_set_function(PIN_TX, GPIO_FUNC_UART);
    gpio_set_function(PIN_RX, GPIO_FUNC_UART);
    irq_set_exclusive_handler(UART0_IRQ, on_input);
    irq_set_priority(UART0_IRQ, PICO_LOWEST_IRQ_PRIORITY);
    irq_set_enabled(UART0_IRQ, true);
    uart_set_irqs_enabled(uart0, true, false);
}

void link_flush(void)
{
    const uint32_t put = output.put;
    uint32_t taken = output.taken;
    while (taken != put && uart_is_writable(uart0)) {
        uart0_hw->dr = output.bytes[taken++ % QUEUE];
    }
    output.taken = taken;
}

bool link_has_input(void)
{
    return input.taken != input.put;
}

bool link_receive(struct detune_message *message)
{
    while (link_has_input()) {
        const uint8_t byte = input.bytes[input.taken % QUEUE];
        input.taken++;
        if (detune_serial_decode(&decoder, byte, message)) {
            return true;
        }
    }
    return false;
}

static void enqueue(const struct detune_message *message)
{
    uint8_t frame[DETUNE_SERIAL_MAX_FRAME];
    const size_t size = detune_serial_encode(message, frame);
    const uint32_t put = output.put;
    if (put - output.taken + size <= QUEUE) {
        for (size_t n = 0; n < size; n++) {
            output.bytes[(put + n) % QUEUE] = frame[n];
        }
        output.put = put + size;
    }
}

/* A WELCOME's flags leave 15 bits to the board, by which `detune doctor` knows the image's rig file. */
void link_send(const struct detune_message *message, uint16_t connection)
{
    if (message->kind != DETUNE_WELCOME) {
        enqueue(message);
        return;
    }
    struct detune_message welcome = *message;
    put_u16(&welcome.body[2], (uint16_t)(get_u16(&welcome.body[2]) | settings.fingerprint << 1));
    detune_message_seal(&welcome, connection);
    enqueue(&welcome);
}
