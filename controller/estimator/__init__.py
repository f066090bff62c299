"""From samples to tones, stiffness and torque. `stream.Estimator` joins the steps:

history → spectrum → least_squares → lines → evidence → candidates → tones, and beside them `stiffness`.
"""
