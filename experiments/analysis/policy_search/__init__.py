"""The search for the best policy: the government leads, and the market answers."""
