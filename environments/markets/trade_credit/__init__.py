"""Lot sizing with defects, delayed decay, trade credit and carbon charges (Bansal and others)."""
