"""Read and write measurements as delimited text."""
