"""Make one noisy data set, with every wave, and keep the true obstacles apart from it."""

from functools import partial

from farshape.forward.simulate import simulate
from farshape.measurements.noise import NOISE_MODELS
from farshape.scenes.build import build_scene, shape_files
from farshape.study import notes, store, user_code
from farshape.study.cases import stream
from farshape.study.job import Job
from farshape.study.origin import attempt
from farshape.study.setup import build_survey, survey_settings
from farshape.study.truth import save_truth


def run(job: Job) -> None:
    (shape,) = job.settings["shapes"].values()
    attempt(job, _simulate, ["data", "truth"], reads=shape_files(shape))


def _simulate(job: Job, origin: store.Origin) -> None:
    settings = job.settings
    (shape,), (aperture,) = settings["shapes"].values(), settings["apertures"]
    survey = build_survey(survey_settings(settings, aperture))
    name = settings["simulation"]["noise_model"]
    model = NOISE_MODELS.get(name) or partial(user_code.add_noise, settings["noise_models"][name])
    with notes.collected() as warned:
        scene, centres = build_scene(shape, survey.medium)
        data = simulate(
            scene,
            survey,
            nodes=settings["simulation"]["nodes"],
            noise=settings["noise"],
            rng=stream(settings["dataset"]),
            noise_model=model,
        )
    store.save_data(job.files["data"], origin, data)
    save_truth(job.files["truth"], origin, scene, centres, warned)
