"""Rig files: their keys, how they are read, and what they mean to the controller and the simulator."""
