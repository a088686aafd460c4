"""From an obstacle to the waves that it scatters."""
