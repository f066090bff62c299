/* The firmware on a Cortex-M3: QEMU's lm3s6965evb. The link is UART0, and the plant is behind semihosting. */
#include "plant.h"
#include "semihosting.h"
#include "serial_framing.h"
#include "uart.h"

struct link {
    struct detune_serial_decoder decoder;
};

bool board_receive(struct board *board, struct detune_message *message)
{
    uint8_t byte;
    while (board->link_due > 0 && uart_read(&byte)) {
        board->link_due--;
        if (detune_serial_decode(&board->link->decoder, byte, message)) {
            return true;
        }
    }
    return false;
}

void board_send(struct board *board, const struct detune_message *message)
{
    uint8_t frame[DETUNE_SERIAL_MAX_FRAME];
    (void)board;
    uart_write(frame, detune_serial_encode(message, frame));
}

void link_await(struct link *link)
{
    (void)link;
    uart_await();
}

int main(void)
{
    struct link link = {.decoder = {.count = 0}};
    semihosting_start();
    uart_start();
    plant_run(&link);
    semihosting_fail("The configuration is outside the ranges of docs/protocol.md.\n");
}
