# A file of measurements takes the same steps. Its name stands where a shape's does, and it has no
# aperture, noise level or true boundary.
MEASURED_CASE = "{shape}.measured.all.seed{seed}.{method}"
MEASURED_BATCH = "{shape}.seed{seed}.{method}"

MEASURED_DATA = f"{FOLDER}/measured/{{shape}}.npz"
MEASURED_LOCATIONS = f"{FOLDER}/locations/{{shape}}.npz"
MEASURED_RESULT = f"{FOLDER}/reconstructions/{MEASURED_CASE}.npz"


rule read:
    """One file of measurements."""
    input:
        records=RECORDS,
        file=study.user_files,
    output:
        data=MEASURED_DATA,
    log:
        f"{FOLDER}/logs/read/{{shape}}.log",
    wildcard_constraints:
        **study.constraints(measured=True),
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        *study.params("read"),
    shell:
        "{params:q} -- data={output.data:q} log={log:q}"


use rule locate as locate_measured with:
    input:
        data=MEASURED_DATA,
    output:
        locations=MEASURED_LOCATIONS,
    log:
        f"{FOLDER}/logs/locate/{{shape}}.log",
    wildcard_constraints:
        **study.constraints(measured=True),


use rule reconstruct as reconstruct_measured with:
    input:
        data=MEASURED_DATA,
        locations=MEASURED_LOCATIONS,
    output:
        result=MEASURED_RESULT,
    log:
        f"{FOLDER}/logs/reconstruct/{MEASURED_CASE}.log",
    wildcard_constraints:
        **study.constraints(measured=True),


use rule evaluate as evaluate_measured with:
    input:
        results=MEASURED_RESULT,
        data=MEASURED_DATA,
    output:
        scores=f"{FOLDER}/evaluations/{MEASURED_BATCH}.json",
    log:
        f"{FOLDER}/logs/evaluate/{MEASURED_BATCH}.log",
    wildcard_constraints:
        **study.constraints(measured=True),


use rule picture as picture_measured with:
    input:
        results=MEASURED_RESULT,
        data=MEASURED_DATA,
    output:
        pictures=directory(f"{FOLDER}/pictures/{MEASURED_BATCH}"),
    log:
        f"{FOLDER}/logs/picture/{MEASURED_BATCH}.log",
    wildcard_constraints:
        **study.constraints(measured=True),
