import fcntl

import pytest
from studies import TINY, Folder


@pytest.fixture(scope="session")
def tiny(tmp_path_factory, worker_id):
    """A finished study, which parallel workers share. Tests change only copies of it."""
    root = tmp_path_factory.getbasetemp()
    root = root if worker_id == "master" else root.parent
    with (root / "tiny.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        folder = Folder(root / "tiny", "tiny", TINY)
        if not (folder.results / "complete").exists():
            folder.environment["MPLBACKEND"] = "a notebook's own"  # which must not matter
            folder.run()
    return folder
