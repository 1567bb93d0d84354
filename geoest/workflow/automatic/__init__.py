"""The choices behind the automatic map."""
