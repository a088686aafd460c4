CASES = study.plan.cases
FORMATS = study.config.figures.formats
ALL_RESULTS = study.paths(case.result_file for case in CASES)
ALL_SCORES = study.paths(case.score_file for case in CASES)
ALL_PICTURES = study.paths(f"pictures/{case.batch}" for case in CASES)
ALL_FIGURES = expand(FOLDER + "/figures/{name}.{kind}", name=study.plan.sheets, kind=FORMATS)


def drawn(kind):
    """A figure's file. The report shows one format, which a browser can if there is such a one."""
    file = FOLDER + "/figures/{name}." + kind
    if kind != min(FORMATS, key=["png", "svg", "pdf", "eps"].index):
        return file
    labels = {"figure": "{name}"}
    return report(file, caption="../report/figure.rst", category="Figures", labels=labels)


rule tabulate:
    """metrics.csv, sizes.csv and locations.csv, and summaries as CSV, Markdown and LaTeX."""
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
        locations=report(
            f"{FOLDER}/locations.csv",
            caption="../report/locations.rst",
            category="Tables",
            labels={"table": "each location"},
        ),
        tables=[
            report(
                f"{FOLDER}/tables/{name}.csv",
                caption=f"../report/{name if name in ('measured', 'locations') else 'table'}.rst",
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
        "{sys.executable:q} -P -m farshape.study.stages tabulate {params:q} "
        "-- metrics={output.metrics:q} log={log:q}"


rule figure_formats:
    """Snakemake sees no changed setting of a job that has gained an output. This reruns `draw`."""
    output:
        f"{FOLDER}/.figure-formats",
    localrule: True
    resources:
        mem_mb=100,
        runtime=1,
    params:
        formats=FORMATS,
    shell:
        "echo {params.formats:q} > {output:q}"


rule draw:
    """One figure, in each format, and its numbers."""
    input:
        study.figure_inputs,
        rules.figure_formats.output,
    output:
        **{kind: drawn(kind) for kind in FORMATS},
        numbers=FOLDER + "/figures/data/{name}.csv",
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
        "{sys.executable:q} -P -m farshape.study.stages draw {params:q} "
        "-- numbers={output.numbers:q} log={log:q}"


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
        "{sys.executable:q} -P -m farshape.study.stages describe {params:q} "
        "-- config={output.config:q} versions={output.versions:q} log={log:q}"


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
        "{sys.executable:q} -P -m farshape.study.stages track {params:q} "
        "-- receipt={output.receipt:q} log={log:q}"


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
        "{sys.executable:q} -P -m farshape.study.stages conclude {params:q} "
        "-- complete={output.complete:q} log={log:q}"
