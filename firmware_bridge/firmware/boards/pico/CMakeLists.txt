# tools/pico/image.py runs this, with SETTINGS naming the C file that it has written from a rig file.
cmake_minimum_required(VERSION 3.13)

set(PICO_BOARD pico)
set(PICO_NO_PICOTOOL 1)

include(${PICO_SDK_PATH}/pico_sdk_init.cmake)
project(detune C CXX ASM)
if (PICO_SDK_VERSION_MAJOR LESS 2)
    message(FATAL_ERROR "PICO_SDK_PATH has SDK ${PICO_SDK_VERSION_STRING}. Unset it, or use 2 or later.")
endif()
pico_sdk_init()
# The image has no C++. Leaving out the SDK's `new` and `delete` spares users a C++ library of 1.5 GB.
if (TARGET pico_cxx_options)
    set_target_properties(pico_cxx_options PROPERTIES INTERFACE_SOURCES "")
endif()

file(GLOB SOURCES CONFIGURE_DEPENDS *.c ../../core/*.c)
add_executable(firmware ${SOURCES} ${SETTINGS})
target_include_directories(firmware PRIVATE . ../../core)
set_source_files_properties(${SOURCES} ${SETTINGS} PROPERTIES COMPILE_OPTIONS
    "-Wall;-Wextra;-Werror;-Wconversion;-Wshadow;-Wvla;-Wstrict-prototypes;-Wmissing-prototypes")
target_link_libraries(firmware pico_runtime hardware_adc hardware_clocks hardware_dma hardware_gpio hardware_irq
    hardware_pio hardware_pwm hardware_timer hardware_uart hardware_watchdog)
pico_enable_stdio_uart(firmware 0)
# From RAM, so that no miss of the flash's cache can hold up an interrupt.
pico_set_binary_type(firmware copy_to_ram)
