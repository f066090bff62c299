"""The Raspberry Pi Pico's image on an emulated RP2040, with its pins wired to the simulated plant."""
