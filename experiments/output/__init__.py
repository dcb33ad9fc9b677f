"""How answers are worded, tabulated and written to disk."""
