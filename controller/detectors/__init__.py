"""Each detector watches for one family of faults, and leaves the deciding to the supervisor."""
