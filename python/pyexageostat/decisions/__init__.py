"""From a map to a decision: totals over areas and periods, and where to sample next."""
