"""A study: its config, cases, stages, tables and MLflow record."""
