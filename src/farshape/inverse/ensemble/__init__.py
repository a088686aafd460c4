"""Ensemble Kalman methods, which need no derivative of the forward model."""
