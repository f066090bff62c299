/* Arm semihosting: the emulator's own standard streams, in whole blocks and asleep while it waits. */
#ifndef DETUNE_SEMIHOSTING_H
#define DETUNE_SEMIHOSTING_H

/* Before plant_read() and plant_write(). */
void semihosting_start(void);

/* End the emulator, with `text` on its standard error. */
__attribute__((noreturn)) void semihosting_fail(const char *text);

#endif
