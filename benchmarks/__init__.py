"""Measurements beside gstat. Run them with scripts/benchmark."""
