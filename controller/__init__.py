"""Estimator, policy and servo, the supervisor over them, and the tick that joins them."""
