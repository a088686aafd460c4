rule locate:
    """The extended sampling indicator of a data set, for each type of data."""
    input:
        study.inputs("locate"),
    output:
        locations=study.folder + "/locations/{name}.npz",
        receipt=study.receipt("locate"),
    log:
        study.log("locate"),
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        study.command("locate")


rule compile:
    """Fill Numba's cache before the filter's jobs start."""
    input:
        study.inputs("compile"),
    output:
        receipt=study.receipt("compile"),
    log:
        study.log("compile"),
    priority: 3
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        study.command("compile")


rule reconstruct:
    """One method on one case."""
    input:
        study.inputs("reconstruct"),
    output:
        result=study.folder + "/reconstructions/{name}.npz",
        receipt=study.receipt("reconstruct"),
    log:
        study.log("reconstruct"),
    resources:
        mem_mb=1000,
        runtime=30,
    shell:
        study.command("reconstruct")
