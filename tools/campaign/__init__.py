"""The closed loop on seeded random rigs: `python -m tools.campaign`.

Each case is judged on the plant's true state. Whether it could have been won is worked out from closed
forms, apart from the controller.
"""
