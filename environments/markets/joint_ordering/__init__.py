"""Retailers who move from continuous review to one shared review period."""
