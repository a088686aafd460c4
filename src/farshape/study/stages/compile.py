"""Compile the kernel once, so that the jobs that need it find it in Numba's cache."""

from farshape.forward.kernel import warm_up
from farshape.study.job import Job


def run(job: Job) -> None:
    warm_up()
