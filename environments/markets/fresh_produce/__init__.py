"""Retailers who buy decaying goods alone or together, under a quantity discount."""
