"""What a long solve is doing at present, for whoever listens to the logger "chaingames.progress"."""

import logging

LOGGER = logging.getLogger("chaingames.progress")


def report(activity: str) -> None:
    """Name the step that begins."""
    LOGGER.info(activity)
