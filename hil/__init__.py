"""The suite that any bench must pass, across processes. It is not installed."""
