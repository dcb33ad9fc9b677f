"""The Mesa model that runs any market."""
