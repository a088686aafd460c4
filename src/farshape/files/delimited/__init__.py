"""Measurements as delimited text."""
