"""The `Rig` interface (`hal.rig`) and its backends.

Nothing is imported here, so that the controller cannot reach a backend through this file.
"""
