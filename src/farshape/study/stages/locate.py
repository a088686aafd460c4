"""Locate the obstacle of one data set by extended sampling, from each type of data in it.

A capture gets its image.
"""

from importlib import import_module

import numpy as np

from farshape.inverse.location import esm
from farshape.study import captures, store
from farshape.study.cases import ALL, FULL, select
from farshape.study.job import Job
from farshape.study.origin import attempt


def run(job: Job) -> None:
    attempt(job, _locate, ["locations"], after="data")


def _locate(job: Job, origin: store.Origin) -> None:
    if capture := store.load_capture(job.files["data"]):
        (source,) = origin["settings"]["measurements"].values()
        image = import_module(captures.SOLVER).image_of(capture, source.get("box"))
        return store.save_locations(job.files["locations"], origin, {ALL: image})
    data = store.load_data(job.files["data"])
    settings = esm.Settings(**job.settings["esm"])
    # Every type, not just the matrix's, so that a change of the matrix reruns no other case.
    types = [*np.unique(data.wave).tolist(), FULL] if job.settings["simulated"] else [ALL]
    locations = {name: esm.locate(select(data, name), settings) for name in types}
    store.save_locations(job.files["locations"], origin, locations)
