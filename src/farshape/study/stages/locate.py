"""Locate the obstacle of one data set by sampling, from each type of data in it.

A capture gets its image.
"""

from importlib import import_module

import numpy as np

from farshape.errors import InputError
from farshape.inverse.location import dsm, esm
from farshape.inverse.result import Location
from farshape.inverse.units import unit_length
from farshape.measurements.rows import Measurements
from farshape.study import captures, store, user_code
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
    # Every type, not just the matrix's, so that a change of the matrix reruns no other case.
    types = [*np.unique(data.wave).tolist(), FULL] if job.settings["simulated"] else [ALL]
    locations = {name: _sample(job, select(data, name)) for name in types}
    store.save_locations(job.files["locations"], origin, locations)


def _sample(job: Job, data: Measurements) -> Location:
    name, settings = job.settings["locator"], esm.Settings(**job.settings["esm"])
    if name == "esm":
        return esm.locate(data, settings)
    unit = unit_length(data)
    x, y = (axis * unit for axis in esm.search_grid(settings, None, unit))
    if name == "dsm":
        values = dsm.indicator(data, x, y)
    else:
        values = user_code.indicator(job.settings["locators"][name], data, x, y)
    if not np.ptp(values):
        raise InputError(f'the locator "{name}" gave the same value everywhere, so it has no peak.')
    above_zero = values - min(values.min(), 0)
    return Location(x=x, y=y, indicator=above_zero / above_zero.max(), radius=0.0, locator=name)
