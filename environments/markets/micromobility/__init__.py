"""Scooter operators that forecast trips on a zone graph, reposition their fleets and compete for riders."""
