"""Estimator → policy → servo, under a supervisor. Read `loop.py` first. Others use only these names."""

from controller.datasheet import Calibration, DataSheet, ScrewSheet, SensorSheet
from controller.decision import Decision, State
from controller.estimate import Estimate, Stiffness, Tone
from controller.loop import Controller, Tick
from controller.policy import Policy
from controller.reasons import watch
from controller.servo import Servo
from controller.strength import longest_length
from controller.supervisor import Fault, FaultName

__all__ = [
    "Calibration",
    "Controller",
    "DataSheet",
    "Decision",
    "Estimate",
    "Fault",
    "FaultName",
    "Policy",
    "ScrewSheet",
    "SensorSheet",
    "Servo",
    "State",
    "Stiffness",
    "Tick",
    "Tone",
    "longest_length",
    "watch",
]
