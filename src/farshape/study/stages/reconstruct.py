"""Run one method on one case. The true boundary is not among the inputs."""

from farshape.inverse import esm, methods
from farshape.inverse.reconstruct import reconstruct
from farshape.study import store
from farshape.study.cases import Case, select, stream
from farshape.study.job import Job


def run(job: Job) -> None:
    settings = job.settings
    case = Case(**settings["case"])
    result = reconstruct(
        select(store.load_data(job.input("data")), case.data),
        case.method,
        methods.load(case.method).Settings(**settings["method"]),
        stream(case.id),
        esm=esm.Settings(**settings["esm"]),
        nodes=settings["nodes"],
        location=store.load_location(job.input("locations"), case.data),
        start=settings["start"] and tuple(settings["start"]),
        check_time_factor=not case.simulated,
    )
    store.save_result(job.output("result"), job.fingerprint, result)
    print(f"{result.verdict}, misfit {result.misfit:.3g}: {result.stop_reason}")
    for note in result.notes:
        print(note)
