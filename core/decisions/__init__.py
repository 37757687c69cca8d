"""From a map to a decision: classes, their areas, and the chance of exceeding a threshold."""
