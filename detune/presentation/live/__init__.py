"""The doors of `detune run`: its page, its HTTP API and Modbus TCP, all served by a second process."""
