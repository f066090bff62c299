"""The files that users keep: rig files, run logs and recordings."""
