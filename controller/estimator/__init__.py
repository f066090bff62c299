"""From samples to tones, stiffness and torque. `stream.Estimator` joins the steps:

history → spectrum → lines → evidence → tracks, with `stiffness` beside the last two.
"""
