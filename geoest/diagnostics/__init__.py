"""Cross-validation, and what explains the weights behind a map."""
