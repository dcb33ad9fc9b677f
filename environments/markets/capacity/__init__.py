"""Headquarters shares cargo space out among sales offices whose effort creates demand."""
