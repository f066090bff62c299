"""The thresholds of the tone detector and the tracker, in one table.

Each has its unit, its reason, and what goes wrong if it is set lower or higher. A figure that only sizes one
stage's own arithmetic, such as a grid, stands beside that stage.
"""

# The chance that a ringing, or the noise in all bins together, passes for a forced tone in one frame. A
# rig that rings all the time is tested about ten times a second.
# Lower: faint tones take longer to confirm. Higher: the screw moves for nothing.
FALSE_ALARM = 1e-7
# The same for a line on a whole or half order in a recording of under 5 s, where there are few to test.
# Lower: a brief recording's orders go unlisted. Higher: a ringing that falls on an order is listed as a tone.
ORDER_FALSE_ALARM = 1e-4
# The chance that a bin of noise is taken for a peak, and fitted. This only screens, so it sets the cost.
# Lower: faint tones are overlooked. Higher: time goes on fitting noise.
FALSE_PEAK = 4e-6
# The chance that some folded order of the encoders' line-to-line error passes as a line, at one speed.
# Lower: less sensitive with uncalibrated encoders. Higher: false tones, which last as long as the speed does.
FALSE_FOLD = 2e-5
# Where the folded orders on whole ones are taller than those between, the limit between is raised by up to
# this factor.
# Lower: a lone folded order passes, at one speed in 500. Higher: round speeds are less sensitive.
SPARSE_FOLDS = 1.5
# Where a line has no siblings a whole order apart, the limit falls to this share at most.
# Lower: time goes on testing folded orders. Higher: faint tones are masked by folded orders elsewhere.
LEAST_FOLD = 0.4
# A tone may fade, as an order does in a run-up, at this share of the slowest ringing's rate, and at most at
# this rate, 1/s. Lower: such an order is never confirmed. Higher: a lightly damped ringing is.
FADING, MOST_FADING = 0.25, 0.5

# Standard errors by which two measurements must differ to be different (a chance of 0.3 %).
# Lower: noise reads as change. Higher: change is noticed late.
SIGNIFICANT = 3.0

# Cycles that a tone needs in a frame. Lower: the cubic trend absorbs it. Higher: slow tones are found later.
FEWEST_CYCLES = 2.8
# The highest frequency searched, as a share of the sample rate.
# Lower: tones are missed. Higher: a tone meets its own mirror image about the Nyquist frequency.
HIGHEST_SHARE = 0.41
# Sinusoids in one fit, and fits of one frame. Lower: unfitted tones mask their neighbours. Higher: slow.
MOST_LINES, MOST_FITS = 10, 5
# Bins by which a frequency may be off when the fit stops. Lower: more fits. Higher: amplitudes are biased.
SETTLED_BINS = 0.1
# Bins between two lines that a frame can tell apart. Lower: one tone splits in two. Higher: two merge.
APART_BINS = 1.5
# Bins from a whole order within which a line is that order. Lower: the fit cannot part the two, and encoder
# error passes for a tone. Higher: tones between the orders are masked.
ON_ORDER_BINS = 0.4
# Bins from a whole order within which the orders that fold onto it can leak, as the speed wanders.
# Lower: they pass for tones at round speeds. Higher: faint tones beside an order are masked at those speeds.
BESIDE_ORDER_BINS = 3.5

# Whole orders whose error is fitted in every frame. Eccentricity and its harmonics lie below this one.
# Lower: they leak into the spectrum beside them. Higher: every fit is slower.
FITTED_ORDERS = 12
# From a frame of this many seconds, a line that drifts against a higher order is not that order's error.
# Shorter: a ringing that beats with the error passes for a tone. Longer: no frame finds a tone beside it.
DRIFT_FROM_S = 3.9
# Lines a second under which a timed encoder may give whole counts. Lower: their staircase makes tones on a
# creeping shaft. Higher: tones under a count are masked at higher speeds.
TIMED_FROM_HZ = 200.0
# Times its stated bound that an encoder's error may reach.
# Lower: a figure that was rounded down makes false tones. Higher: real orders are masked.
ERROR_MARGIN = 1.1
# The share by which a learnt error may drift, with temperature and bearing play.
# Lower: drift passes for vibration. Higher: a real order must be larger to show.
ERROR_DRIFT = 0.03

# The share of its frequency by which a tone may move between two frames, and within which two tones are one.
# The resonance band is ±41 %. Lower: a wandering tone leaves a trail of tracks. Higher: tones merge.
SAME_TONE = 0.035
# Tracks kept. Lower: hidden tones are forgotten. Higher: the planner is slower.
MOST_TRACKS = 12
# A tone has stopped once it has shown under this share of its expected height for this many seconds.
# Lower share or longer: a stale tone keeps the coupling too soft. Higher or shorter: a beat drops a tone.
MISSING_SHARE, MISSING_S = 0.4, 0.9
# A line whose envelope decays faster than this no longer shows that a tone is still there, 1/s.
# Lower: a tone that beats goes unseen. Higher: a tone's last ringing keeps its track alive.
DYING = 1.1
# The share by which the speed must change to tell a shaft order from a fixed tone.
# Lower: a wander decides. Higher: a hidden geared order is left behind when the speed changes.
SPEED_CHANGE = 0.02
# Until then, a tone this close to a whole, half or declared order is presumed to be it, in orders.
# Lower: a noisy order is not followed. Higher: fixed tones are.
ORDER_TOLERANCE = 0.02
# A frequency that moves by this share within this many seconds is sweeping. It is more than a wander of ±3 %.
# Lower: the screw chases a wander. Higher: it is late for a sweep.
SWEEP_SHARE, SWEEP_S = 0.08, 3.0
# It must also have kept moving through the last two stretches of this many seconds, each longer than a frame.
# Lower: a step reads as a sweep. Higher: a sweep is noticed late.
STRETCH_S = 0.55
