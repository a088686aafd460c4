"""What a run says when it ends."""

from farshape.study.job import Job
from farshape.study.plan import WHOLE, Plan

MAX_NAMED = 30


def where(plan: Plan, *, ran: bool = True) -> str:
    folder = plan.folder
    places = {"metrics.csv": "a row for each case", "tables": "comparisons", "figures": "PDF, PNG"}
    lines = [f"The results are in {folder.resolve()}"]
    lines += [f"  {name:12} {text}" for name, text in places.items() if (folder / name).exists()]
    track = plan.jobs[f"track/{WHOLE}"]
    if ran and track.receipt.exists() and track.log.exists():
        lines.append(_last_line(track))
    if (folder.parent / "mlflow.db").exists():
        lines.append('"make ui" or "farshape ui" shows the runs in MLflow.')
    return "\n".join(lines)


def failures(plan: Plan, failed: list[Job]) -> str:
    """Each failed job with its cause, its log and the cases that it cost."""
    lines = []
    for job in failed[:MAX_NAMED]:
        lines += [f"Failed: {job.rule} {job.name}", f"  {_last_line(job)}", f"  log: {job.log}"]
        lost = [case.id for case, key in plan.failures.items() if key == job.key]
        if lost and lost != [job.name]:
            lines.append(f"  cases: {', '.join(lost)}")
    if len(failed) > MAX_NAMED:
        lines.append(f"{len(failed) - MAX_NAMED} more jobs failed; see {plan.folder / 'logs'}.")
    lines.append("The same command runs what is missing, and keeps what is finished.")
    return "\n".join(lines)


def _last_line(job: Job) -> str:
    lines = job.log.read_text(errors="replace").strip().splitlines()
    return lines[-1] if lines else "It ended with no message: was it killed, or is the disk full?"
