CASES = study.plan.cases
ALL_RESULTS = study.paths(case.result_file for case in CASES)
ALL_SCORES = study.paths(case.score_file for case in CASES)
ALL_PICTURES = study.paths(f"pictures/{case.batch}" for case in CASES)
ALL_FIGURES = expand(FOLDER + "/figures/{name}.{kind}", name=study.plan.sheets, kind=["pdf", "png"])


rule tabulate:
    """metrics.csv and sizes.csv, and summaries as CSV, Markdown and LaTeX."""
    input:
        scores=ALL_SCORES,
    output:
        metrics=report(
            f"{FOLDER}/metrics.csv",
            caption="../report/metrics.rst",
            category="Tables",
            labels={"table": "metrics"},
        ),
        sizes=report(
            f"{FOLDER}/sizes.csv",
            caption="../report/sizes.rst",
            category="Tables",
            labels={"table": "sizes"},
        ),
        tables=[
            report(
                f"{FOLDER}/tables/{name}.csv",
                caption="../report/measured.rst" if name == "measured" else "../report/table.rst",
                category="Tables",
                labels={"table": name},
            )
            for name in TABLES
        ],
        typeset=expand(FOLDER + "/tables/{table}.{kind}", table=TABLES, kind=["md", "tex"]),
    log:
        f"{FOLDER}/logs/tabulate/study.log",
    priority: 2
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        *study.params("tabulate"),
    shell:
        "{params:q} -- metrics={output.metrics:q} log={log:q}"


def shown(wildcards):
    """A figure reads the locations, the results or the scores of its cases."""
    sheet = study.plan.sheets[wildcards.name]
    files = {
        "locate": [case.location_file for case in sheet.cases],
        "reconstruct": [case.result_file for case in sheet.cases],
        "evaluate": [case.score_file for case in sheet.cases],
    }
    read = [file for step in sheet.reads for file in files[step]]
    if sheet.reads != ("evaluate",):  # it draws boundaries: over the truth, or beside the data
        read += [case.truth_file if case.simulated else case.data_file for case in sheet.cases]
    return study.paths(read)


rule draw:
    """One figure."""
    input:
        shown,
    output:
        pdf=FOLDER + "/figures/{name}.pdf",
        png=report(
            FOLDER + "/figures/{name}.png",
            caption="../report/figure.rst",
            category="Figures",
            labels={"figure": "{name}"},
        ),
    log:
        FOLDER + "/logs/draw/{name}.log",
    wildcard_constraints:
        **study.constraints(),
    priority: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        *study.params("draw"),
    shell:
        "{params:q} -- pdf={output.pdf:q} png={output.png:q} log={log:q}"


rule describe:
    """The resolved config and the package versions."""
    input:
        records=RECORDS,
    output:
        config=f"{FOLDER}/config.yaml",
        versions=f"{FOLDER}/versions.txt",
    log:
        f"{FOLDER}/logs/describe/study.log",
    localrule: True
    resources:
        mem_mb=500,
        runtime=5,
    params:
        *study.params("describe"),
    shell:
        "{params:q} -- config={output.config:q} versions={output.versions:q} log={log:q}"


SUMMARIES = [*rules.describe.output, *rules.tabulate.output, *ALL_FIGURES]


rule track:
    """The one writer to MLflow."""
    input:
        scores=ALL_SCORES,
        pictures=ALL_PICTURES,
        summaries=SUMMARIES,
    output:
        receipt=f"{FOLDER}/tracking.json",
    log:
        f"{FOLDER}/logs/track/study.log",
    priority: 1  # before `conclude`, whose failure may end the run
    localrule: True
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        *study.params("track"),
    shell:
        "{params:q} -- receipt={output.receipt:q} log={log:q}"


rule conclude:
    """Fails if a case did, and removes its records so that the next run tries it again."""
    input:
        results=ALL_RESULTS,
        scores=ALL_SCORES,
        pictures=ALL_PICTURES,
        summaries=SUMMARIES,
    output:
        complete=f"{FOLDER}/complete",
    log:
        f"{FOLDER}/logs/conclude/study.log",
    localrule: True
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        *study.params("conclude"),
    shell:
        "{params:q} -- complete={output.complete:q} log={log:q}"
