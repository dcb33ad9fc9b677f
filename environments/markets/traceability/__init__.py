"""Information sharing in a prepared-food chain, as a differential game (Zhang, Sang and Zhou)."""
