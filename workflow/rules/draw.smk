rule picture:
    """A picture of each case in a batch, for MLflow."""
    input:
        study.inputs("picture"),
    output:
        pictures=directory(study.folder + "/pictures/{name}"),
        receipt=study.receipt("picture"),
    log:
        study.log("picture"),
    priority: 1
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        study.command("picture")


rule draw:
    """One figure."""
    input:
        study.inputs("draw"),
    output:
        pdf=study.folder + "/figures/{name}.pdf",
        png=report(
            study.folder + "/figures/{name}.png",
            caption="../report/figure.rst",
            category="Figures",
            labels={"figure": "{name}"},
        ),
        receipt=study.receipt("draw"),
    log:
        study.log("draw"),
    priority: 1
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        study.command("draw")
