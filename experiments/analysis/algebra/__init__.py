"""Algebra on games in formulas. Users' text reaches SymPy only as parsed trees."""
