"""The two kernel predictors."""
