"""Indicator kriging: classes as observations, and the outputs that one set of weights gives them."""
