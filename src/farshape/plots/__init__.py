"""Figures: arrays in, a Figure out."""
