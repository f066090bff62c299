/* UART0 of the LM3S6965, driven by its interrupt, with a queue each way. */
#ifndef DETUNE_UART_H
#define DETUNE_UART_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { UART_IRQ = 5 };

void uart_start(void);

/* The oldest byte received; false if there is none. */
bool uart_read(uint8_t *byte);

/* Queue all of the bytes, or none if they do not fit. */
void uart_write(const uint8_t *bytes, size_t size);

/* Sleep until there is a byte to read. */
void uart_await(void);

void uart_interrupt(void);

#endif
