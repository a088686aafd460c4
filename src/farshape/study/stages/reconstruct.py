"""Run one method on one case. The true boundary is not among the inputs."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

from farshape.digests import file_digest
from farshape.inverse import methods
from farshape.inverse.location import esm
from farshape.inverse.reconstruct import Method, reconstruct
from farshape.inverse.result import Reconstruction
from farshape.measurements.capture import Capture
from farshape.study import captures, store, user_code
from farshape.study.cases import Case, select, stream
from farshape.study.job import Job
from farshape.study.locks import first_alone
from farshape.study.origin import attempt


def run(job: Job) -> None:
    attempt(job, _reconstruct, ["result"], after="locations")


def _reconstruct(job: Job, origin: store.Origin) -> None:
    case = Case(**job.settings["case"])  # with no swept value, on which no stream may depend
    capture = store.load_capture(job.files["data"])
    result = _sized(job, origin, case, capture) if capture else _from_rows(job, case)
    store.save_result(job.files["result"], origin, result)
    print(f"{result.verdict}, misfit {result.misfit:.3g}: {result.stop_reason}")
    for note in result.notes:
        print(note)


def _sized(job: Job, origin: store.Origin, case: Case, capture: Capture) -> Reconstruction:
    sizing, (source,) = import_module(captures.SOLVER), origin["settings"]["measurements"].values()
    sizing.require_method(case.method)
    section = captures.unpinned(job.settings["gauss_newton"])
    result: Reconstruction = sizing.size(
        capture,
        methods.load(case.method).Settings(**section),
        stream(case.id),
        box=source.get("box"),
    )
    return result


def _from_rows(job: Job, case: Case) -> Reconstruction:
    settings = job.settings
    if case.method not in methods.OWN_SOLVER:
        # By name, to keep the kernel out of the other methods' digests. Compiling is not timed.
        # One job compiles, and the others wait and load.
        kernel = import_module("farshape.forward.kernel")
        with first_alone("kernel", file_digest(Path(str(kernel.__file__)))):
            kernel.warm_up()
    method: str | Method = case.method
    if "methods" in settings:
        method, own = user_code.loaded(settings["methods"][case.method])
    else:
        own = methods.load(case.method).Settings(**settings[case.method.replace("-", "_")])
    result = reconstruct(
        select(store.load_data(job.files["data"]), case.data),
        method,
        own,
        stream(case.id),
        esm=esm.Settings(**settings["esm"]),
        nodes=settings["inversion"]["nodes"],
        location=store.load_location(job.files["locations"], case.data),
        start=tuple(settings["poor_start"]) if case.poor_start else None,
        seek_mistakes=not case.simulated,
    )
    return replace(result, method=case.method)
