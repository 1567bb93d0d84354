"""From a map to a decision: realisations, summaries of zones, and where to sample next."""
