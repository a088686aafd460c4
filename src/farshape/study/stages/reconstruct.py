"""Run one method on one case. The true boundary is not among the inputs."""

from importlib import import_module

from farshape.inverse import methods
from farshape.inverse.location import esm
from farshape.inverse.reconstruct import reconstruct
from farshape.inverse.result import Reconstruction
from farshape.measurements.capture import Capture
from farshape.study import captures, store
from farshape.study.cases import Case, select, stream
from farshape.study.job import Job
from farshape.study.locks import first_alone
from farshape.study.origin import attempt


def run(job: Job) -> None:
    attempt(job, _reconstruct, ["result"], after="locations")


def _reconstruct(job: Job, origin: store.Origin) -> None:
    case = Case(**job.settings["case"])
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
        image=store.load_location(job.files["locations"], case.data),
    )
    return result


def _from_rows(job: Job, case: Case) -> Reconstruction:
    settings = job.settings
    if case.method == "enkf":
        # By name, to keep the kernel out of the other methods' digests. Compiling is not timed.
        kernel = import_module("farshape.forward.kernel")
        with first_alone("kernel", settings["code"]):  # one job compiles, and the others load
            kernel.warm_up()
    return reconstruct(
        select(store.load_data(job.files["data"]), case.data),
        case.method,
        methods.load(case.method).Settings(**settings[case.method.replace("-", "_")]),
        stream(case.id),
        esm=esm.Settings(**settings["esm"]),
        nodes=settings["inversion"]["nodes"],
        location=store.load_location(job.files["locations"], case.data),
        start=tuple(settings["poor_start"]) if case.poor_start else None,
        seek_mistakes=not case.simulated,
    )
