"""`detune estimate`: the loop's own estimator and policy, on a recording."""
