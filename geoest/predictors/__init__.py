"""Weight rules, and the fitting and prediction that they share."""
