"""The environment of every test, set before NumPy or MLflow is imported."""

import os
import signal

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
for name in ("MLFLOW_TRACKING_URI", "SNAKEMAKE_PROFILE"):
    os.environ.pop(name, None)
# A shell's background job ignores Ctrl-C, and so would the programs that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

LONGEST = ("test_habits.py", "test_reruns.py", "test_servers.py", "test_faults.py")


def pytest_collection_modifyitems(items):
    """Start the longest files first, so that parallel workers end together."""
    items.sort(key=lambda item: item.path.name not in LONGEST)
