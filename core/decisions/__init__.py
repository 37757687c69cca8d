"""From a map to a decision: classes, their areas, and the chance of passing a threshold."""
