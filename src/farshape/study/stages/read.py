"""Take a user's file of measurements into the study."""

from farshape.errors import InputError
from farshape.files.formats import read_data
from farshape.files.fresnel import read_fresnel
from farshape.study import store
from farshape.study.job import Job, file_digest


def run(job: Job) -> None:
    path, settings = job.input("file"), job.settings
    if settings.get("format") == "fresnel":
        data = read_fresnel(path)
    else:
        data = read_data(path, names=settings["names"], **settings["facts"])
    if file_digest(path) != settings["sha256"]:
        raise InputError(f"{path} changed while the study was running. Run it again.")
    store.save_data(job.output("data"), job.fingerprint, data)
