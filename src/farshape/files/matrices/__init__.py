"""Read and write measurements as named arrays, for NumPy, MATLAB and HDF5 alike."""
