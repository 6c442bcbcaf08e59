"""Causal state machines over residuals: the three published detectors, and the network detector."""
