"""What the user chose, a market with its parameters, policy and network, and how names and files lead to it."""

from .setting import Options, Setting, Target, is_game_file

__all__ = ["Options", "Setting", "Target", "is_game_file"]
