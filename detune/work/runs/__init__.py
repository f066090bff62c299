"""Running the loop: simulated, in real time, or again from a log; and what a run comes to."""
