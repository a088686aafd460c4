"""Make one noisy data set, with every wave, and keep the true boundary apart from it."""

import warnings

from farshape.forward.simulate import simulate
from farshape.study import store
from farshape.study.cases import stream
from farshape.study.job import Job
from farshape.study.setup import build_obstacle, build_survey

TRUTH_POINTS = 2048


def run(job: Job) -> None:
    settings = job.settings
    curve, centre = build_obstacle(settings["shape"])
    with warnings.catch_warnings(record=True) as caught:
        data = simulate(
            curve,
            build_survey(settings["survey"]),
            nodes=settings["nodes"],
            noise=settings["noise"],
            rng=stream(job.name),
        )
    truth = {
        "boundary": curve.points(TRUTH_POINTS),
        "centre": [centre.real, centre.imag],
        "notes": [str(each.message) for each in caught],
    }
    store.save_data(job.output("data"), job.fingerprint, data)
    store.save(job.output("truth"), job.fingerprint, truth)
