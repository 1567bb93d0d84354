"""Random fields, and their kriging errors."""
