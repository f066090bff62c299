# Builds out of tree, into BUILD. See docs/porting.md.
#
#   make host        the firmware as a process:             BUILD/host/firmware
#   make sanitized   the same, under ASan and UBSan:        BUILD/sanitized/firmware
#   make lm3s6965    the firmware for QEMU's Cortex-M3:     BUILD/lm3s6965/firmware.elf
#   make size        the core's flash and RAM on that processor

BUILD ?= ../../build/firmware
CROSS ?= arm-none-eabi-

STRICT := -std=c99 -pedantic -Wall -Wextra -Werror -Wconversion -Wshadow -Wvla -Wstrict-prototypes \
          -Wmissing-prototypes -Icore -Iboards
# At a fixed address: gcc 12's ASan fails at random where the kernel scatters programs widely.
SANITIZE := -O1 -g -no-pie -fsanitize=address,undefined -fno-sanitize-recover=all
CORTEX_M3 := -mcpu=cortex-m3 -mthumb -Os -g -ffunction-sections -fdata-sections

CORE := $(wildcard core/*.c)
HOST := $(CORE) boards/plant.c boards/host/main.c
LM3S6965 := $(CORE) boards/plant.c $(wildcard boards/lm3s6965/*.c)
# Everything builds in seconds, so every object depends on every header.
COMMON := Makefile $(wildcard core/*.h boards/*.h boards/*/*.h)

.PHONY: all host sanitized lm3s6965 size
.DELETE_ON_ERROR:

all: host lm3s6965
host: $(BUILD)/host/firmware
sanitized: $(BUILD)/sanitized/firmware
lm3s6965: $(BUILD)/lm3s6965/firmware.elf

$(BUILD)/host/%.o: %.c $(COMMON)
	@mkdir -p $(@D)
	$(CC) $(STRICT) -O2 -g -c $< -o $@

$(BUILD)/host/firmware: $(HOST:%.c=$(BUILD)/host/%.o)
	$(CC) $^ -o $@

$(BUILD)/sanitized/%.o: %.c $(COMMON)
	@mkdir -p $(@D)
	$(CC) $(STRICT) $(SANITIZE) -c $< -o $@

$(BUILD)/sanitized/firmware: $(HOST:%.c=$(BUILD)/sanitized/%.o)
	$(CC) $(SANITIZE) $^ -o $@

$(BUILD)/lm3s6965/%.o: %.c $(COMMON)
	@mkdir -p $(@D)
	$(CROSS)gcc $(STRICT) $(CORTEX_M3) -fstack-usage -c $< -o $@

$(BUILD)/lm3s6965/firmware.elf: $(LM3S6965:%.c=$(BUILD)/lm3s6965/%.o) boards/lm3s6965/memory.ld
	$(CROSS)gcc $(CORTEX_M3) --specs=nano.specs -nostartfiles -Wl,--gc-sections,--fatal-warnings \
	    -T $(filter %.ld,$^) $(filter %.o,$^) -o $@

# The core has no variables of its own, so its RAM is what a port must declare for it, and its stack.
$(BUILD)/lm3s6965/state.o: $(COMMON)
	@mkdir -p $(@D)
	echo 'struct detune_loop loop; struct detune_serial_decoder decoder;' | \
	    $(CROSS)gcc $(STRICT) $(CORTEX_M3) -include loop.h -include serial_framing.h -xc -c - -o $@

# Nothing in the core is recursive, so the sum of all its frames is a bound on its stack.
size: $(CORE:%.c=$(BUILD)/lm3s6965/%.o) $(BUILD)/lm3s6965/state.o $(BUILD)/lm3s6965/firmware.elf
	@$(CROSS)size --totals $(filter %.o,$^) | \
	    awk 'END { print "core flash", $$1 + $$2; print "core state", $$2 + $$3 }'
	@awk '{ sum += $$2 } END { print "core stack", sum }' $(CORE:%.c=$(BUILD)/lm3s6965/%.su)
	@$(CROSS)size $(filter %.elf,$^) | awk 'END { print "image flash", $$1 + $$2; print "image RAM", $$2 + $$3 }'
