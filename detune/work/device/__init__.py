"""Working a rig by hand: connecting, homing, moving, resetting, checking and emulating."""
