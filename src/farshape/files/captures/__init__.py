"""Files of raw array traces: Bristol's ``exp_data`` and MFMC."""
