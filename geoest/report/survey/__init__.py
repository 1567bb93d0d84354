"""The report of a run of many maps."""
