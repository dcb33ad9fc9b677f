"""Temporary subsidies that move a market from one stable outcome to another for good."""
