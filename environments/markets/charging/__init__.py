"""Shared charging facilities: a government and logistics firms."""
