"""Measuring a real rig, so that the controller need not trust a formula."""
