"""Make one noisy data set, with every wave, and keep the true boundary apart from it."""

import warnings

from farshape.forward.simulate import simulate
from farshape.study import store
from farshape.study.cases import stream
from farshape.study.job import Job
from farshape.study.origin import attempt
from farshape.study.setup import build_obstacle, build_survey, shape_files, survey_settings

TRUTH_POINTS = 2048


def run(job: Job) -> None:
    (shape,) = job.settings["shapes"].values()
    attempt(job, _simulate, ["data", "truth"], reads=shape_files(shape))


def _simulate(job: Job, origin: store.Origin) -> None:
    settings = job.settings
    (shape,), (aperture,) = settings["shapes"].values(), settings["apertures"]
    curve, centre = build_obstacle(shape)
    with warnings.catch_warnings(record=True) as caught:
        data = simulate(
            curve,
            build_survey(survey_settings(settings, aperture)),
            nodes=settings["simulation"]["nodes"],
            noise=settings["noise"],
            rng=stream(settings["dataset"]),
        )
    truth = {
        "boundary": curve.points(TRUTH_POINTS),
        "centre": [centre.real, centre.imag],
        "notes": [str(each.message) for each in caught],
    }
    store.save_data(job.files["data"], origin, data)
    store.save(job.files["truth"], origin, truth)
