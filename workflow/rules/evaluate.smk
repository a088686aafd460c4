from farshape.study.plan import TABLES


rule evaluate:
    """Distance at each iteration, location error and coverage, for a batch of cases."""
    input:
        study.inputs("evaluate"),
    output:
        scores=study.folder + "/evaluations/{name}.json",
        receipt=study.receipt("evaluate"),
    log:
        study.log("evaluate"),
    priority: 2
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        study.command("evaluate")


rule tabulate:
    """metrics.csv, and its summaries as CSV, Markdown and LaTeX."""
    input:
        study.inputs("tabulate"),
    output:
        metrics=report(
            study.folder + "/metrics.csv",
            caption="../report/metrics.rst",
            category="Tables",
            labels={"table": "metrics"},
        ),
        tables=[
            report(
                f"{study.folder}/tables/{name}.csv",
                caption="../report/table.rst",
                category="Tables",
                labels={"table": name},
            )
            for name in TABLES
        ],
        typeset=expand(study.folder + "/tables/{table}.{kind}", table=TABLES, kind=["md", "tex"]),
        receipt=study.receipt("tabulate"),
    log:
        study.log("tabulate"),
    priority: 2
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        study.command("tabulate")
