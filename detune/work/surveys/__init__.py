"""`detune estimate`: the loop's own estimator and planner, on a recording."""
