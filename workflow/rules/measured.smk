# A file of measurements takes the same steps. Its name stands where a shape's does, and it has no
# aperture, noise level or true boundary.
MEASURED_CASE = "{shape}.measured.all.seed{seed}" + SOLVED_BY
MEASURED_BATCH = "{shape}.seed{seed}.{method}"

MEASURED_DATA = f"{FOLDER}/measured/{{shape}}{DATA_VALUES}.npz"
MEASURED_LOCATIONS = f"{FOLDER}/locations/{{shape}}{LOCATOR_VALUES}.npz"
MEASURED_RESULT = f"{FOLDER}/reconstructions/{MEASURED_CASE}.npz"


rule read:
    """One file of measurements."""
    input:
        records=RECORDS,
        file=study.user_files,
    output:
        data=MEASURED_DATA,
    log:
        f"{FOLDER}/logs/read/{{shape}}{DATA_VALUES}.log",
    wildcard_constraints:
        **study.constraints(measured=True),
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        *study.params("read"),
    shell:
        "{sys.executable:q} -P -m farshape.study.stages read {params:q} "
        "-- data={output.data:q} log={log:q}"


use rule locate as locate_measured with:
    input:
        data=MEASURED_DATA,
    output:
        locations=MEASURED_LOCATIONS,
    log:
        f"{FOLDER}/logs/locate/{{shape}}{LOCATOR_VALUES}.log",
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
        results=study.batch_files("result_file"),
        data=study.batch_files("data_file"),
        locations=study.batch_files("location_file"),
    output:
        scores=f"{FOLDER}/evaluations/{MEASURED_BATCH}.json",
    log:
        f"{FOLDER}/logs/evaluate/{MEASURED_BATCH}.log",
    wildcard_constraints:
        **study.constraints(measured=True),


use rule picture as picture_measured with:
    input:
        results=study.batch_files("result_file"),
        data=study.batch_files("data_file"),
    output:
        pictures=directory(f"{FOLDER}/pictures/{MEASURED_BATCH}"),
    log:
        f"{FOLDER}/logs/picture/{MEASURED_BATCH}.log",
    wildcard_constraints:
        **study.constraints(measured=True),
