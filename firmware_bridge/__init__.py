"""The wire protocol, the device's logic, its emulator and the C firmware."""
