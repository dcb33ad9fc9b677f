"""The release that results are stamped with. Installed metadata can be stale in an editable install, so it stands here."""

RELEASE = "0.2.0"
