/* The link to the host, on UART0. */
#ifndef DETUNE_PICO_LINK_H
#define DETUNE_PICO_LINK_H

#include "message.h"

void link_start(void);

/* As board_receive() and board_send(). */
bool link_receive(struct detune_message *message);
void link_send(const struct detune_message *message, uint16_t connection);

/* Fills the UART's FIFO from the queue. Once a tick is enough: it holds two samples' worth of bytes. */
void link_flush(void);

bool link_has_input(void);

#endif
