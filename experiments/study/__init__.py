"""The study file, with its levers and metrics."""
