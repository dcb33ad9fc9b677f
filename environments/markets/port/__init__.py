"""A port and its ships under a carbon tax."""
