"""Run one method on one case. The true boundary is not among the inputs."""

from importlib import import_module

from farshape.inverse import esm, methods
from farshape.inverse.reconstruct import reconstruct
from farshape.study import store
from farshape.study.cases import Case, select, stream
from farshape.study.job import Job
from farshape.study.origin import attempt


def run(job: Job) -> None:
    attempt(job, _reconstruct, ["result"], after="locations")


def _reconstruct(job: Job, origin: store.Origin) -> None:
    settings = job.settings
    case = Case(**settings["case"])
    if case.method == "enkf":
        # By name, to keep the kernel out of the other methods' digests. Compiling is not timed.
        import_module("farshape.forward.kernel").warm_up()
    result = reconstruct(
        select(store.load_data(job.files["data"]), case.data),
        case.method,
        methods.load(case.method).Settings(**settings[case.method.replace("-", "_")]),
        stream(case.id),
        esm=esm.Settings(**settings["esm"]),
        nodes=settings["inversion"]["nodes"],
        location=store.load_location(job.files["locations"], case.data),
        start=tuple(settings["poor_start"]) if case.poor_start else None,
        check_time_factor=not case.simulated,
    )
    store.save_result(job.files["result"], origin, result)
    print(f"{result.verdict}, misfit {result.misfit:.3g}: {result.stop_reason}")
    for note in result.notes:
        print(note)
