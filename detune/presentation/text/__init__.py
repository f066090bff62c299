"""Results in words, for the terminal and for the top of a report."""
