"""Siting and routing on a street network."""
