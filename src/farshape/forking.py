"""Whether this process may be forked."""

import multiprocessing
import sys
import threading


def can_fork() -> bool:
    """Only Linux forks safely after its BLAS has run. A thread of the caller's own could hold a
    lock that the copy needs; daemons, such as a notebook's, are taken to hold none."""
    others = set(threading.enumerate()) - {threading.current_thread()}
    alone = all(each.daemon for each in others) and not multiprocessing.current_process().daemon
    return sys.platform == "linux" and alone
