"""A study: its config, cases, stages and tables."""
