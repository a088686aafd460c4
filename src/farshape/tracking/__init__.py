"""MLflow as a mirror of the results. The files are the truth, and one process writes the mirror."""
