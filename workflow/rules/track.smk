rule describe:
    """The resolved config and the package versions."""
    input:
        study.inputs("describe"),
    output:
        config=study.folder + "/config.yaml",
        versions=study.folder + "/versions.txt",
        receipt=study.receipt("describe"),
    log:
        study.log("describe"),
    localrule: True
    resources:
        mem_mb=500,
        runtime=5,
    shell:
        study.command("describe")


rule track:
    """The one writer to MLflow."""
    input:
        study.inputs("track"),
    output:
        sent=study.folder + "/tracking.json",
        receipt=study.receipt("track"),
    log:
        study.log("track"),
    localrule: True
    resources:
        mem_mb=1000,
        runtime=30,
    shell:
        study.command("track")
