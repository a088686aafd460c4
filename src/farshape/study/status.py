"""Which results of a plan are out of date, and the removal of those."""

import json
from collections.abc import Collection

from farshape.study.job import Job, require_format
from farshape.study.plan import RESULTS, WHOLE, Plan
from farshape.study.tracking.record import is_current

COMPILE = f"compile/{WHOLE}"


def outdated(plan: Plan) -> dict[str, Job]:
    """The jobs that must run, in order. Only the study's own files decide, never timestamps."""
    found: dict[str, Job] = {}
    for key, job in plan.jobs.items():
        if key != COMPILE and (any(each in found for each in job.after) or not _is_current(job)):
            found[key] = job
    return found


def _is_current(job: Job) -> bool:
    if not job.is_done():
        return False
    if job.rule != "track":
        return True
    return is_current(job.settings["study"], RESULTS, job.settings["uri"], job.output("receipt"))


def require_known_format(plan: Plan) -> None:
    """Refuse to overwrite the results of a newer farshape."""
    order = plan.jobs[f"describe/{WHOLE}"].order
    try:
        found = json.loads(order.read_bytes())["format"]
    except (OSError, ValueError):
        return
    require_format(order, found)


def needs_kernel(job: Job) -> bool:
    return job.rule == "reconstruct" and "farshape.forward.kernel" in job.modules


def clear(plan: Plan, jobs: Collection[Job]) -> None:
    """Remove what these jobs will replace, and the figures that the plan no longer has.

    However the run then ends, nothing out of date is left to pass for current. The results of
    cases that have left the matrix stay: they count again if their fingerprints still match.
    """
    for job in jobs:
        for path in (job.receipt, job.log, *map(job.output, job.outputs)):
            path.unlink(missing_ok=True)
    # Orders name the figures that were drawn here, so a user's own files are safe.
    for order in plan.folder.glob("jobs/draw/*.json"):
        if f"draw/{order.stem}" not in plan.jobs:
            for kind in ("pdf", "png"):
                (plan.folder / f"figures/{order.stem}.{kind}").unlink(missing_ok=True)
            order.with_suffix(".done").unlink(missing_ok=True)
            order.unlink()
    for draft in plan.folder.rglob(".*.part"):  # a killed job's unfinished file
        draft.unlink()
