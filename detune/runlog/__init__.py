"""Run logs: MCAP files that hold all that the controller read and did. docs/logs.md gives the format."""
