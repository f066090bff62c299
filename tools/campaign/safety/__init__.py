"""Load ramps and steps, link cuts and killed hosts at random moments, judged on the plant's true state."""
