"""Take a user's file of measurements into the study."""

from pathlib import Path

from farshape.digests import file_digest
from farshape.errors import InputError
from farshape.files.formats import read_file
from farshape.files.fresnel import read_fresnel
from farshape.measurements.capture import Capture
from farshape.measurements.rows import Measurements
from farshape.study import notes, store
from farshape.study.job import Job
from farshape.study.origin import attempt


def run(job: Job) -> None:
    (source,) = job.settings["measurements"].values()
    attempt(job, _read, ["data"], reads=[source["file"]])


def _read(job: Job, origin: store.Origin) -> None:
    (source,) = job.settings["measurements"].values()
    path = Path(source["file"]).expanduser()
    remarks: tuple[str, ...] = ()
    data: Measurements | Capture
    with notes.collected() as warned:
        if source.get("format") == "fresnel":
            data = read_fresnel(path)
        else:
            frame = source.get("frame")
            reading = read_file(path, names=source["names"], frame=frame, **source["facts"])
            data, remarks = reading.data, reading.notes
    if file_digest(path) != origin["files"][source["file"]]:
        raise InputError(f"{path} changed while it was being read. Run the study again.")
    if isinstance(data, Capture):
        return store.save_capture(job.files["data"], origin, data, [*remarks, *warned])
    if source.get("box"):
        raise InputError(f'"box" is for an array\'s traces, and {path} holds none.')
    store.save_data(job.files["data"], origin, data, [*remarks, *warned])
