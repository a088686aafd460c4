# Scoring or drawing a case costs less than starting a process, so a job takes a batch of them:
# all apertures and types of data.
BATCH_RESULTS = expand(RESULT, aperture=MATRIX.apertures, data=MATRIX.data, allow_missing=True)
BATCH_TRUTH = expand(TRUTH, aperture=MATRIX.apertures, allow_missing=True)


def poor_start(wildcards):
    """One batch of the paper's study has a further result."""
    return study.paths(case.result_file for case in study.batch(wildcards) if case.poor_start)


rule evaluate:
    """Distance at each iteration, location error, coverage, sizes, and the kinds and count."""
    input:
        results=BATCH_RESULTS,
        truth=BATCH_TRUTH,
        locations=expand(LOCATIONS, aperture=MATRIX.apertures, allow_missing=True),
        poor_start=poor_start,
    output:
        scores=SCORES,
    log:
        f"{FOLDER}/logs/evaluate/{BATCH}.log",
    wildcard_constraints:
        **study.constraints(),
    priority: 2
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        *study.params("evaluate"),
    shell:
        "{params:q} -- scores={output.scores:q} log={log:q}"


rule picture:
    """A picture of each case, for MLflow."""
    input:
        results=BATCH_RESULTS,
        truth=BATCH_TRUTH,
        poor_start=poor_start,
    output:
        pictures=directory(PICTURES),
    log:
        f"{FOLDER}/logs/picture/{BATCH}.log",
    wildcard_constraints:
        **study.constraints(),
    priority: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        *study.params("picture"),
    shell:
        "{params:q} -- pictures={output.pictures:q} log={log:q}"
