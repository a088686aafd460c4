"""Sampling methods, which say roughly where an obstacle is."""
