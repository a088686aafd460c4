"""What was measured, its noise, and its files."""
