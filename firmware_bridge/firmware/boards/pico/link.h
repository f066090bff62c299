/* The link to the host, on UART0. link.c has board_receive() and board_send(). */
#ifndef DETUNE_PICO_LINK_H
#define DETUNE_PICO_LINK_H

#include <stdbool.h>

void link_start(void);

/* Fills the UART's FIFO from the queue. Once a tick is enough: it holds two samples' worth of bytes. */
void link_flush(void);

bool link_has_input(void);

#endif
