#include "semihosting.h"

#include "plant.h"

enum operation { SYS_OPEN = 0x01, SYS_WRITE0 = 0x04, SYS_WRITE = 0x05, SYS_READ = 0x06, SYS_EXIT = 0x18 };
enum { MODE_READ = 0, MODE_WRITE = 4 };
enum { EXIT_IN_ERROR = 0x20023, EXIT_NORMALLY = 0x20026 };

static uint32_t input, output;

static uint32_t call(enum operation operation, uintptr_t argument)
{
    register uint32_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

__attribute__((noreturn)) static void leave(uintptr_t reason)
{
    for (;;) {
        call(SYS_EXIT, reason);
    }
}

static uint32_t open_console(uintptr_t mode)
{
    static const char name[] = ":tt";
    const uintptr_t block[] = {(uintptr_t)name, mode, sizeof name - 1};
    return call(SYS_OPEN, (uintptr_t)block);
}

/* Both operations return the number of bytes that remain, which is all of them at the end of the stream. */
static void transfer(enum operation operation, uint32_t handle, uintptr_t end, size_t size)
{
    while (size > 0) {
        const uintptr_t block[] = {handle, end - size, size};
        const size_t remaining = call(operation, (uintptr_t)block);
        if (remaining >= size) {
            leave(EXIT_NORMALLY);
        }
        size = remaining;
    }
}

void semihosting_start(void)
{
    input = open_console(MODE_READ);
    output = open_console(MODE_WRITE);
}

void semihosting_fail(const char *text)
{
    call(SYS_WRITE0, (uintptr_t)text);
    leave(EXIT_IN_ERROR);
}

void plant_read(uint8_t *bytes, size_t size)
{
    transfer(SYS_READ, input, (uintptr_t)(bytes + size), size);
}

void plant_write(const uint8_t *bytes, size_t size)
{
    transfer(SYS_WRITE, output, (uintptr_t)(bytes + size), size);
}
