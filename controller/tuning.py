"""The thresholds of the estimator and the policy, in one table.

Each has its unit, its reason, and what goes wrong if it is set lower or higher. Those of the tone detector
and the tracker are in `vibration/tuning.py`, and the limits that raise faults stand beside their detectors.
"""

# ---- Frames

# The lengths of the frames, s. The short one follows tones and the load. The medium one reaches 20 rad/s and
# parts close tones. The long one confirms faint tones. Shorter: less sensitive. Longer: later, and costlier.
FRAMES_S = SHORT_S, MEDIUM_S, LONG_S = 0.5, 2.0, 8.0
# How often each length is analysed while something is changing, as a share of it.
# Lower: costlier. Higher: tones are confirmed later.
HOP_SHARE = 0.2
# The time between short frames once nothing changes, s. Until the next, the last fit predicts each sample.
# Shorter: costlier. Longer: that prediction drifts, and a hold-off ends late.
CALM_S = 1.0
# After a change, an extra frame starts there and grows from the first length to the second, s, so that a
# strong tone is confirmed within a few cycles. A shorter first holds too few cycles; a longer second repeats
# MEDIUM_S.
ONSET_S = (0.1, 1.2)
# A change is a variance of the newest twist, less what the known tones predict, this many times the usual.
# Lower: noise keeps the search awake. Higher: a new tone waits for the next routine frame.
CHANGE = 2.0
# Under random torque it must also be this many times the recent median. The power of a ringing is distributed
# exponentially, and passes that once in a thousand. Lower: the search never rests. Higher: as for CHANGE.
CHANGE_IN_RUMBLE = 10.0
# The slowest tone looked for, rad/s: a little under the promised 20.
# Lower: the drive's own wander is searched. Higher: a tone on the limit is lost at random.
LOWEST_RAD_S = 19.0

# ---- A strong tone that is setting in

# Its envelope is read for this long after a change, s, or for so many cycles of a slow resonance.
# Shorter: the end of its rise is not seen. Longer: the points lie too far apart for a distant resonance.
SURGE_S, SURGE_CYCLES = 0.41, 10.0
# The share of the permissible torque from which it is read. Lower: time goes on ringing that could never
# matter. Higher: the first reading comes late.
LEAST_SURGE = 0.01
# The standard error of the resonance's frequency before that, as a share, with a drive's spring in it.
# Lower: a wrong formula outvotes the envelope. Higher: noise puts the peak on the wrong side.
PEAK_SPREAD = 0.1
# Its growth is projected this far, s: until the next frame, and then for the screw to get clear of the peak.
# Shorter: the screw starts too late. Longer: it leaves before the side of the peak is known.
SURGE_LEAD_S = 0.3
# The same while the side of the peak is not known, and the screw may set off the wrong way.
# Shorter: it starts too late even the right way. Longer: it guesses where another frame would have told.
BLIND_LEAD_S = 0.2

# ---- Sensors

# Noise is measured, but never taken for less than this share of the stated. Lower: the rounding in a
# noiseless signal shows as tones. Higher: encoders that are better than stated are wasted.
LEAST_NOISE_SHARE = 0.25

# ---- What the drivetrain may be, against its rig file

# The true damping over the stated. Wider: a wrong stiffness fits. Narrower: the right one is rejected.
DAMPING_RANGE = (1 / 3, 6.0)
# The test for a tone keeps its false-alarm rate down to this share of the stated damping, and rejects free
# ringing down to a third.
# Lower: faint tones are confirmed late. Higher: random torque on a lightly damped rig makes tones.
SLOWEST_DECAY = 0.6
# Other modes (a third inertia, the drive) decay at least with this damping ratio and at this rate, 1/s.
# Lower: faint tones are confirmed late. Higher: such a mode passes for a tone.
OTHER_MODES_DAMPING, OTHER_MODES_DECAY = 0.01, 2.0
# The share of the coupling's ringing that a third inertia may put into the mean angle.
# Lower: that ringing passes for a tone. Higher: faint tones on the machine's side are confirmed late.
THIRD_INERTIA_LEAK = 0.6
# The standard error of a stated inertia, as a share: that of ±15 %, evenly spread. A measured stiffness is no
# better. Lower: the stated errors are dishonest. Higher: the springs' strength is wasted.
INERTIA_ERROR = 0.085
# The true stiffness over the formula's. Clamped ends would make it 4.
# Narrower: a wrong formula goes unnoticed. Wider: more lines may be ringing, and are confirmed later.
FACTOR_RANGE = (0.2, 8.0)
# Before any measurement, that factor is as likely to be within about the first share of 1 as to be spread by
# the second, in logarithms. Lower: measurements are believed late. Higher: noise moves the screw.
FORMULA_ERROR, FACTOR_SPREAD = 0.125, 0.7
# The same first share at a length where `identify` has measured the stiffness.
IDENTIFIED_ERROR = 0.04
# How far the factor may change for each unit of the length's logarithm: a compliant root gives up to 0.4.
# Lower: a figure from 5 mm is trusted at 86. Higher: a short move forgets what was measured.
FACTOR_DRIFT = 0.2
# The error of one disc's equation of motion, as a share of k: backlash on the motor's side, and on the
# machine's its own modes too. Lower: overconfident. Higher: the stiffness is never measured.
MODEL_ERRORS = {"machine": 0.02, "motor": 0.06}
# The drive's own spring is at most as stiff as would swing the rotor at this frequency, rad/s: twice a 5.5 kW
# induction motor's. Its lag is in this range, s, from a quick governor's to a large motor's. Narrower: the
# drive's stiffness passes for the coupling's. Wider: a slow tone on the machine's side reveals nothing.
DRIVE_RAD_S, DRIVE_LAGS_S = 300.0, (0.001, 0.04)
# The weight of a factor that needs a drive to explain it, against one that does not.
# Lower: a weak drive biases the factor upwards. Higher: with no drive, it is biased downwards.
DRIVE_CHANCE = 0.3
# A slow tone's measured peak is used if the drive has raised the stiffness at which it lies by this factor.
# Lower: a noisy figure replaces the model. Higher: the screw stiffens into a peak that it did not expect.
DRIVEN_PEAK = 1.5
# One tone rules a factor out by at most this log-likelihood, since it may act on both sides at once.
# Lower: a wrong formula is believed for ever. Higher: one misread tone cannot be outvoted.
MOST_EVIDENCE = 12.0
# A measured factor is distrusted if it needs a tone's torque to have changed by this many times during a
# move, and the formula needs no change. Lower: a drive's damping overturns a true measurement. Higher: a
# third inertia leaves the screw on the peak.
TORQUE_JUMP = 4.0
# The share of the permissible torque by which friction on the springs, and random torque, blur a mean torque.
# Lower: a light load's stated error is dishonest. Higher: it is needlessly wide.
HYSTERESIS = 0.001

# ---- Strength

# The shares of the allowable stress that a new target may use, and that the target in force may.
# Lower: tones are left unisolated. Higher: the device's twist limit trips.
RESERVE, KEPT_RESERVE = 0.9, 0.95
# Standard errors of the stiffness that are added to a load: for a new target on top of the reserve, and for
# the one in force within the whole allowable.
# Lower: springs that are stiffer than thought are overstressed. Higher: tones are left unisolated.
LOAD_ERRORS, KEPT_LOAD_ERRORS = 1.5, 1.0
# The share of its reading that a load may turn out to be, as a compliant root inflates it at the stiff end.
# Lower: the screw moves to measure where no crossing can follow. Higher: it stays stiff under a misread load.
LIGHTEST_LOAD = 1 / 3
# A load that was lifted is planned for this much longer, s, if it went suddenly, and if it eased off.
# Shorter: the screw follows every cycle of the load. Longer: the coupling stays stiff for nothing.
LOAD_MEMORY_S, EASED_LOAD_MEMORY_S = 20.0, 4.0
# A tone's torque is planned for at this many times the middle of its bounds, and at most at the upper one.
# Lower: the screw must turn back near the band. Higher: safe crossings are refused.
CROSSING_MARGIN = 1.2
# Within this factor of r = 1, a moving screw's ringing is mixed with the tone's response.
# Lower: that ringing is taken for load or for the tone's torque. Higher: a real rise in either is seen late.
NEAR_RESONANCE = 2.0
# A rising stress is projected this far beyond the screw's travel, s: for a new target, and for the one in
# force. Shorter: the screw starts too late. Longer: it leaves a good setting for a ramp that is about to end.
LEAD_S, KEPT_LEAD_S = 3.0, 1.0
# The share of its free speed that the screw is counted on to keep under load.
# Lower: it starts needlessly early. Higher: friction makes it lose the race.
LOADED_SPEED = 0.85
# A crossing that has begun is given up only if the rest would stress the springs this many times as much as
# they are now, or as is allowed: turning back has a peak too.
# Lower: it dithers inside the band. Higher: it presses on to overstress.
TURNING_BACK = 1.1

# ---- Choice of length

# Lengths compared, evenly spaced in logarithm: 1.5 % apart in ω0.
# Fewer: narrow gaps are missed. More: slower.
LENGTHS = 300
# The factor in r by which a new target clears the band, and by which the one in force must.
# Closer together: the screw hunts. Larger: narrow gaps are refused.
CLEARANCE, KEPT_CLEARANCE = 1.025, 1.005
# The same in standard errors of ω0, where some length allows it. Lower: an error in k leaves a tone just
# inside the band. Higher: the coupling goes stiff where it could isolate, as on Table 1's row for 52 rad/s.
NATURAL_ERRORS, KEPT_NATURAL_ERRORS = 1.25, 1.0
# A tone that is no deeper in the band than this factor in r is not yet urgent.
# Lower: it stays in the band. Higher: one noisy frame moves the screw.
GRAZING = 0.95
# A visit to measure the damping goes no nearer to the barring peak than this r, where the gain is 3.
# Lower: the damping stays hidden, and safe crossings are refused. Higher: an error in k puts it on the peak.
DEEPEST_VISIT = 0.82
# The aim for r below the band. Lower: the coupling is needlessly stiff. Higher: with SLACK, r passes ½.
STIFF_RATIO = 0.43
# The target in force may fall this much further short of the aim than the best, in logarithms of r, and be
# this many times as long. Lower: a wander of ±3 % moves the screw. Higher: r strays from 1.83 to 2.5.
SLACK, TOO_LONG = 0.09, 1.16
# Where the band cannot be avoided, the screw moves to cut the vibration by this factor.
# Lower: it hunts. Higher: it stays on a peak.
WORSE_VIBRATION = 1.3
# A sweep is projected this far beyond the screw's travel, s.
# Shorter: tones enter the band. Longer: it moves early.
REACTION_S = 2.0
# The hold-off time for a move that is not urgent, s.
# Shorter: slower tones have not shown yet. Longer: isolation comes late.
HOLD_OFF_S = 1.0
# For a crossing it grows by this factor, up to so many seconds, each time that one has to be undone at a
# steady speed. Lower: the screw goes to and fro. Higher: a second try never comes.
HOLD_OFF_GROWTH, MOST_HOLD_OFF_S = 4.0, 60.0
