"""Formulas as graphs over vectors, from which values, expectations and derivatives are all derived."""
