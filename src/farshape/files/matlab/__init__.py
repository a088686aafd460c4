"""MATLAB's .mat, from v4 to v7.3. Shapes are as MATLAB shows them."""
