"""`make bench`: detune and its peers, measured in one run."""
