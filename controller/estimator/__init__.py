"""From samples to tones, stiffness and load. `stream.Estimator` joins these stages:

history → vibration.lines → ringing → vibration.tracker → excitation, with `stiffness` and `load` beside them.
`frames` says which frames are due, and `scheduler` spreads their analysis over ticks.
"""
