"""Vessels and crews for offshore wind farms, after Li, Song and Ouelhadj."""
