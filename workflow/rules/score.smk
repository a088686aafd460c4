# Scoring or drawing a case costs less than starting a process, so a job takes a batch of them: all
# apertures, types of data and swept values, and several seeds. In a long list, each further ten of
# seeds is a batch of its own. A batch's log is named after its first seed.
SEEDS = study.plan.other_seeds or ["{seed}"]
TENS = [f"{{tens}}{digit}" for digit in range(10)]


def for_seeds(pattern, seeds):
    return [pattern.replace("{seed}", str(seed)) for seed in seeds]


rule evaluate:
    """Distance at each iteration, location error, coverage, sizes, and the kinds and count."""
    input:
        results=study.batch_files("result_file"),
        truth=study.batch_files("truth_file"),
        locations=study.batch_files("location_file"),
    output:
        scores=for_seeds(SCORES, SEEDS),
    log:
        *for_seeds(f"{FOLDER}/logs/evaluate/{BATCH}.log", SEEDS[:1]),
    wildcard_constraints:
        **study.constraints(),
    priority: 2
    resources:
        mem_mb=1000,
        runtime=study.batch_minutes,
    params:
        *study.params("evaluate"),
    shell:
        "{sys.executable:q} -P -m farshape.study.stages evaluate {params:q} "
        "-- scores={output[0]:q} log={log:q}"


rule picture:
    """A picture of each case, for MLflow."""
    input:
        results=study.batch_files("result_file"),
        truth=study.batch_files("truth_file"),
    output:
        pictures=[directory(each) for each in for_seeds(PICTURES, SEEDS)],
    log:
        *for_seeds(f"{FOLDER}/logs/picture/{BATCH}.log", SEEDS[:1]),
    wildcard_constraints:
        **study.constraints(),
    priority: 1
    resources:
        mem_mb=1000,
        runtime=study.batch_minutes,
    params:
        *study.params("picture"),
    shell:
        "{sys.executable:q} -P -m farshape.study.stages picture {params:q} "
        "-- pictures={output[0]:q} log={log:q}"


if study.plan.seed_tens:

    use rule evaluate as evaluate_tens with:
        output:
            scores=for_seeds(SCORES, TENS),
        log:
            *for_seeds(f"{FOLDER}/logs/evaluate/{BATCH}.log", TENS[:1]),

    use rule picture as picture_tens with:
        output:
            pictures=[directory(each) for each in for_seeds(PICTURES, TENS)],
        log:
            *for_seeds(f"{FOLDER}/logs/picture/{BATCH}.log", TENS[:1]),
