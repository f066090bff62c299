"""The simulated rig: drivetrain, lead screw, sensors and load profiles."""
