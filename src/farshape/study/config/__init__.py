"""A study's settings: read from YAML, merged, and checked before any job starts."""
