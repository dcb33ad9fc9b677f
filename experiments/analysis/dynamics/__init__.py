"""States against time, and rest points against a lever."""
