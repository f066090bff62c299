"""Building the Raspberry Pi Pico's image, and checking its pins."""
