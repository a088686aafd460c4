"""Sizing a flaw from an ultrasonic array's raw traces. `sizing` has the steps, in order."""
