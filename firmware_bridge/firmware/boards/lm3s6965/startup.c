/* The vector table, and what runs before main(). */
#include "semihosting.h"
#include "uart.h"

/* From memory.ld. */
extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

int main(void);
void reset(void);

void reset(void)
{
    const uint32_t *image = data_image;
    for (uint32_t *word = data_start; word != data_end; word++) {
        *word = *image++;
    }
    for (uint32_t *word = bss_start; word != bss_end; word++) {
        *word = 0;
    }
    main();
}

/* A real board turns off its motor and its permit here. */
static void fault(void)
{
    semihosting_fail("The processor took a fault.\n");
}

/* The other faults are off, and so escalate to the hard fault. No other interrupt is enabled. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void);
    void (*nmi)(void);
    void (*hard_fault)(void);
    void (*other_exceptions[12])(void);
    void (*interrupts[UART_IRQ + 1])(void);
} vectors = {
    .stack = stack_top,
    .reset = reset,
    .nmi = fault,
    .hard_fault = fault,
    .interrupts = {[UART_IRQ] = uart_interrupt},
};
