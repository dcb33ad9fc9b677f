"""Buyers who swap surplus stock after demand is known (Ryu and Koo)."""
