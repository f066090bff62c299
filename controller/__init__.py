"""Estimator → policy → servo, under a supervisor. Read `loop.py` first. Others use only these names."""

from controller.datasheet import Calibration, DataSheet, ScrewSheet, SensorSheet
from controller.decision import Decision, State
from controller.estimate import Estimate, Stiffness, Tone
from controller.estimator.balance import dynamic_stiffness
from controller.estimator.history import MEAN, TWIST, channel_bounds, frame_of, mixing
from controller.estimator.ringing import other_modes_decay
from controller.loop import Controller, Tick
from controller.policy.load import LoadMemory
from controller.policy.policy import Policy
from controller.policy.reasons import watch
from controller.policy.response import SWEEP_GAIN, Response, longest_length
from controller.servo import Servo
from controller.supervisor import Fault, FaultName
from controller.tuning import (
    CLEARANCE,
    CROSSING_MARGIN,
    DAMPING_RANGE,
    FACTOR_RANGE,
    FORMULA_ERROR,
    FRAMES_S,
    INERTIA_ERROR,
    KEPT_RESERVE,
    LENGTHS,
    LOWEST_RAD_S,
    RESERVE,
    STIFF_RATIO,
)

__all__ = [
    "CLEARANCE",
    "CROSSING_MARGIN",
    "DAMPING_RANGE",
    "FACTOR_RANGE",
    "FORMULA_ERROR",
    "FRAMES_S",
    "INERTIA_ERROR",
    "KEPT_RESERVE",
    "LENGTHS",
    "LOWEST_RAD_S",
    "MEAN",
    "RESERVE",
    "STIFF_RATIO",
    "SWEEP_GAIN",
    "TWIST",
    "Calibration",
    "Controller",
    "DataSheet",
    "Decision",
    "Estimate",
    "Fault",
    "FaultName",
    "LoadMemory",
    "Policy",
    "Response",
    "ScrewSheet",
    "SensorSheet",
    "Servo",
    "State",
    "Stiffness",
    "Tick",
    "Tone",
    "channel_bounds",
    "dynamic_stiffness",
    "frame_of",
    "longest_length",
    "mixing",
    "other_modes_decay",
    "watch",
]
