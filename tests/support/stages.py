"""The stages of a study, run in this process and in the current folder."""

from importlib import import_module
from pathlib import Path

from farshape.study.job import Job
from farshape.study.plan import files_of


def folder_of(plan):
    return Path("results", plan.config["study"])


def arguments(plan, step):
    files = [f"{name}={folder_of(plan) / file}" for name, file in files_of(step).items()]
    return [
        step.rule,
        *plan.words(step),
        "attempt=0",
        "--",
        *files,
        "log=log",
    ]


def run(plan, step):
    import_module(f"farshape.study.stages.{step.rule}").run(Job.parse(arguments(plan, step)))


def execute(plan, *rules):
    for rule in rules:
        for step in plan.steps(rule).values():
            run(plan, step)
    return folder_of(plan)
