"""The constants of the estimator, the planner and the envelope, each with its unit and its reason.

The plant's priors are in `estimator/prior.py`, the thresholds of the tone detector and the tracker in
`vibration/tuning.py`, and the limits that raise faults beside their detectors.
"""

# ---- Frames

# The lengths of the frames, s. The short one follows tones and the load. The medium one reaches 20 rad/s and
# parts close tones. The long one confirms faint tones.
FRAMES_S = SHORT_S, MEDIUM_S, LONG_S = 0.5, 2.0, 8.0
# New samples are compared with the last fit this often, s, and analysed as often while the load or the
# vibration is climbing.
HOP_S = 0.1
# After a change, an extra frame starts there and grows from the first length to the second, s, so that a
# strong tone is confirmed within a few cycles.
ONSET_S = (0.1, 1.2)
# The longest time between two searches for a faint new tone, s. A strong one shows as a change.
SEARCH_S = 8.0
# A change is a variance of the newest twist, less what the known tones predict, this many times the usual.
CHANGE = 2.0
# Under random torque its part above the noise must also be this many times the recent median. That power
# is distributed exponentially, and passes that once in a thousand.
CHANGE_IN_RUMBLE = 10.0
# The slowest tone looked for, rad/s: a little under the promised 20.
LOWEST_RAD_S = 19.0

# ---- Sensors

# Noise is measured, but never taken for less than this share of the stated, or the rounding in a noiseless
# signal would show as tones.
LEAST_NOISE_SHARE = 0.25
# What an ordinary encoder errs by once a turn, and at all higher orders together, rad. They stand in for
# figures that the rig file omits.
ORDINARY_ERRORS = (5e-4, 2.5e-4)
# An order's error is unlikely to pass the first multiple of the trend 1/n², plus the second of the floor.
OVER_THE_TREND = (1.5, 5.0)
# The encoders' error at an order is at most this many times what that order reads. Vibration could cancel a
# larger one only by a coincidence of size and phase.
ERROR_OVER_READING = 3.0

# ---- Telling a tone from ringing

# The true damping over the stated, within which a line that dies away is taken for the coupling's ringing.
DAMPING_RANGE = (1 / 3, 6.0)
# The test for a tone keeps its false-alarm rate down to this share of the stated damping.
SLOWEST_DECAY = 0.6
# Other modes (a third inertia, the drive) decay at least with this damping ratio and at this rate, 1/s.
OTHER_MODES_DAMPING, OTHER_MODES_DECAY = 0.01, 2.0
# The share of the coupling's ringing that a third inertia may put into the mean angle.
THIRD_INERTIA_LEAK = 0.6

# ---- The table

# Whole orders up to this one are always in the model, seen or not.
MODELLED_ORDERS = 24
# Rows share a torque while the frequency stays within this share, since an order's strength goes with speed.
SAME_SPEED = 0.04
# Standard errors by which two rows of one setting must differ for the torque to have changed.
CONTRADICTION = 4.0
# The χ² for each phasor, which is 1 on average, beyond which no plant fits a series.
MISFIT = 4.0
# A line that changes by this share within its frame is not compared with later ones.
UNSTEADY = 0.3
# Settings in a series, and series in the plant's likelihood. They bound the time that a fit takes.
MOST_ROWS, MOST_SERIES = 5, 6

# ---- The posterior

# The model's own error: in each phasor, and in k from one setting to the next, as backlash gives. Without
# them, precise phasors would leave no sample of the plant standing.
MODEL_ERROR, STIFFNESS_SLACK = 0.03, 0.005
# The same within one setting, where a drift of the torque touches both channels alike.
RATIO_ERROR = 0.01
# The degrees of freedom with which a series' noise counts as known. Fewer give an odd series less say.
NOISE_DEGREES = 5.0
# The standard error of a stated inertia, as a share: that of ±15 %, evenly spread.
INERTIA_ERROR = 0.085
# The prior chance that a tone acts on both sides at once.
BOTH_SIDES = 0.08
# Up to this order a torque is presumed to act, seen or not. For a higher one the chance falls as 1/order.
USUAL_ORDERS = 12
# A tone whose line is still growing may become this many times stronger for each e-fold in its frame.
ONSET_GROWTH = 2.0
# Samples of the posterior: enough for a few of them to stand for RISK.
SAMPLES = 256
# The stages of tempering, as multiples of the model's own error, and the fewest and most moves in each.
BLURS, MOVES = (20.0, 8.0, 3.5, 1.7, 1.0), (1, 16)
# The least time between two fits, s, if no tone or setting is new.
REFIT_S = 2.0
# The stiffness counts as measured once 95 % of the samples lie within this factor of each other.
MEASURED_WITHIN = 1.6
# The share of the permissible torque by which friction on the springs, and random torque, blur a mean torque.
HYSTERESIS = 0.001

# ---- The envelope

# The share of the samples for which a new move may be unsafe, and for which one may that is under way.
# Turning back near a resonance has a peak of its own.
RISK, KEPT_RISK = 0.024, 0.15
# The utilisation that a new move may reach, and that the target in force may.
RESERVE, KEPT_RESERVE = 0.95, 1.0
# Within the first share of a length that was safe, a step may raise any sample's utilisation by the second.
SMALL_STEP, LITTLE_MORE = 0.025, 1.1
# The share of the formula's permissible twist that counts as full utilisation. The device may trip from 0.95.
USABLE_TWIST = 0.94
# The target in force is judged with at most this factor on the median, so that the prior's tail alone never
# forces a move. It covers one and a half standard errors of an inertia.
KEPT_MARGIN = 1.13
# A rising load is projected this far beyond the screw's travel, s: for a new target, and the one in force.
LEAD_S, KEPT_LEAD_S = 3.0, 1.0
# A sweep is projected over the screw's travel, for at most the first time, s, and for the second beyond it.
SWEEP_S = (3.0, 2.0)
# An order, or a load, is taken to grow as the speed squared, by up to this factor.
MOST_GROWTH = 3.0
# The share by which a steady tone's frequency may wander.
WANDER = 0.003
# The share of its free speed that the screw is counted on to keep under load.
LOADED_SPEED = 0.85
# Stiffening works against the damping, and raises the peak of a crossing by this factor.
PUMPING = 1.15
# The screw backs off once unforeseen vibration has used this share of the strength that was to spare, and by
# this share of the length, which changes k by a third.
SURPRISE, BACK_OFF = 0.3, 0.1

# ---- The memory

# The χ² that each fresh phasor, which adds 1 on average, may add to remembered rows.
RECALLED_MISFIT = 3.0
# Series that are kept for one order at one speed, as under several loads, and in all; and steady speeds.
KEPT_SERIES, MOST_SPELLS = (3, 1000), 40
# A step in the load is forgotten once the machine has run this long without one as large, s.
STEP_KEPT_S = 40 * 3600.0
# An announced speed that has not come this long after its time is given up, s.
OVERDUE_S = 5.0
# Under this the shaft counts as at rest, rad/s.
STANDSTILL = 1.0

# ---- The planner

# Lengths compared, evenly spaced in logarithm: 3.7 % apart in ω0 on the paper's coupling.
LENGTHS = 128
# Below this r, a stiffer coupling counts as no better.
STIFF_RATIO = 0.43
# The screw wears, so it starts only to cut the dynamic torque by this factor on average, and only if gains
# make up this share of all that the samples would gain or lose.
WORTH, PROBABLE = 1.2, 0.8
# A length is worth measuring for if it is safe for this share of the samples.
PLAUSIBLE = 0.1
# A probing move stops where the springs use no more than this share of their strength.
PROBING_RESERVE = 0.85
# For a length that is not plausibly safe, it probes only while the dynamic torque grows by less than this.
IDLE_PROBE = 1.5
# It takes a second setting if this share of the samples would gain by that factor. The prior alone puts a
# mode near the tone for about half as many.
DOUBTFUL = 0.3
