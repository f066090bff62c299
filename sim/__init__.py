"""The simulated rig: two-mass plant, lead screw, sensors and load profiles."""
