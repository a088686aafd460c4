rule simulate:
    """One noisy data set, with every wave, and apart from it the true obstacles."""
    input:
        records=RECORDS,
        points=study.user_files if study.has_points else [],
    output:
        data=DATA,
        truth=TRUTH,
    log:
        f"{FOLDER}/logs/simulate/{DATASET}.log",
    wildcard_constraints:
        **study.constraints(),
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        *study.params("simulate"),
    shell:
        "{sys.executable:q} -P -m farshape.study.stages simulate {params:q} "
        "-- data={output.data:q} truth={output.truth:q} log={log:q}"


rule locate:
    """The locator's indicator of a data set, for each type of data."""
    input:
        data=DATA,
    output:
        locations=LOCATIONS,
    log:
        f"{FOLDER}/logs/locate/{LOCATED}.log",
    wildcard_constraints:
        **study.constraints(),
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        *study.params("locate"),
    shell:
        "{sys.executable:q} -P -m farshape.study.stages locate {params:q} "
        "-- data={input.data:q} locations={output.locations:q} log={log:q}"


rule reconstruct:
    """One method on one case."""
    input:
        data=DATA,
        locations=LOCATIONS,
    output:
        result=RESULT,
    log:
        f"{FOLDER}/logs/reconstruct/{CASE}.log",
    wildcard_constraints:
        **study.constraints(),
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        *study.params("reconstruct"),
    shell:
        "{sys.executable:q} -P -m farshape.study.stages reconstruct {params:q} "
        "-- data={input.data:q} locations={input.locations:q} "
        "result={output.result:q} log={log:q}"


# The paper's figure 4: the filter, started at poor_start and not where `locate` points.
use rule reconstruct as reconstruct_poor_start with:
    output:
        result=f"{FOLDER}/reconstructions/{CASE}.poor-start.npz",
    log:
        f"{FOLDER}/logs/reconstruct/{CASE}.poor-start.log",
    params:
        *study.params("reconstruct", poor_start=True),
