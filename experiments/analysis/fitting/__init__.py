"""Estimating parameters from observed outcomes, and carrying their uncertainty into a study."""
