"""Find the faulty points of yield monitors, sensors and laboratories."""
