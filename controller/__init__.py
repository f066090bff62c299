"""Estimator → planner → envelope → servo, under a supervisor. Read `loop.py` first.

Other packages use only these names.
"""

from controller.datasheet import Calibration, DataSheet, ScrewSheet, SensorSheet
from controller.decision import Decision, State
from controller.detectors.maps import STALE_MAP, MapWatch
from controller.detectors.screw import latched
from controller.envelope import Outlook
from controller.estimate import Estimate, Stiffness, Tone
from controller.estimator.history import MEAN, TWIST, channel_bounds, frame_of, mixing
from controller.estimator.ringing import other_modes_decay
from controller.estimator.table import EARLIER, Row, Series
from controller.load import Twisted
from controller.loop import Controller, Tick
from controller.memory import Memory, Order, Spell
from controller.operator import Answer, Request
from controller.planner import settled
from controller.policy import OwnPolicy
from controller.reasons import longest_length, watch
from controller.servo import Servo
from controller.stress import StressMeter
from controller.supervisor import Fault, FaultName
from controller.tuning import (
    DAMPING_RANGE,
    FRAMES_S,
    INERTIA_ERROR,
    LENGTHS,
    LOWEST_RAD_S,
    STANDSTILL,
    STIFF_RATIO,
)

__all__ = [
    "DAMPING_RANGE",
    "EARLIER",
    "FRAMES_S",
    "INERTIA_ERROR",
    "LENGTHS",
    "LOWEST_RAD_S",
    "MEAN",
    "STALE_MAP",
    "STANDSTILL",
    "STIFF_RATIO",
    "TWIST",
    "Answer",
    "Calibration",
    "Controller",
    "DataSheet",
    "Decision",
    "Estimate",
    "Fault",
    "FaultName",
    "MapWatch",
    "Memory",
    "Order",
    "Outlook",
    "OwnPolicy",
    "Request",
    "Row",
    "ScrewSheet",
    "SensorSheet",
    "Series",
    "Servo",
    "Spell",
    "State",
    "Stiffness",
    "StressMeter",
    "Tick",
    "Tone",
    "Twisted",
    "channel_bounds",
    "frame_of",
    "latched",
    "longest_length",
    "mixing",
    "other_modes_decay",
    "settled",
    "watch",
]
