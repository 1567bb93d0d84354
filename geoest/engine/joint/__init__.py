"""The systems of several variables at once, of which the first is predicted."""
