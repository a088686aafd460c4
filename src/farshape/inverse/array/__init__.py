"""Imaging and sizing a flaw from the raw traces of an ultrasonic array."""
