rule simulate:
    """One noisy data set for a shape, an aperture, a noise level and a seed."""
    input:
        study.inputs("simulate"),
    output:
        data=study.folder + "/data/{name}.npz",
        truth=study.folder + "/truth/{name}.npz",
        receipt=study.receipt("simulate"),
    log:
        study.log("simulate"),
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        study.command("simulate")


rule read:
    """One file of measurements."""
    input:
        study.inputs("read"),
    output:
        data=study.folder + "/measured/{name}.npz",
        receipt=study.receipt("read"),
    log:
        study.log("read"),
    resources:
        mem_mb=2000,
        runtime=10,
    shell:
        study.command("read")
