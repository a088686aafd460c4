"""The method gauss-newton, for the rows of a survey. `search` has the steps, in order."""
