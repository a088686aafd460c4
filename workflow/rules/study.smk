# simulate or read -> locate -> reconstruct -> evaluate, picture -> tabulate, draw -> track, conclude
#
# Each job runs a module of farshape.study.stages. Its params are that command, the settings that
# the job reads, and digests of its code and of everything upstream; a change to any reruns it.

from farshape.study.cases import table_names
from farshape.workflow.snakefile import RECORDS

FOLDER = study.folder  # <results>/STUDY
MATRIX = study.config.matrix
TABLES = table_names(study.plan.sheets)

# What a job's files and its log are named after.
DATASET = "{shape}.{aperture}.noise{noise}.seed{seed}"
CASE = "{shape}.{aperture}.{data}.noise{noise}.seed{seed}.{method}"
BATCH = "{shape}.noise{noise}.seed{seed}.{method}"

DATA = f"{FOLDER}/data/{DATASET}.npz"
TRUTH = f"{FOLDER}/truth/{DATASET}.npz"
LOCATIONS = f"{FOLDER}/locations/{DATASET}.npz"
RESULT = f"{FOLDER}/reconstructions/{CASE}.npz"
SCORES = f"{FOLDER}/evaluations/{BATCH}.json"
PICTURES = f"{FOLDER}/pictures/{BATCH}"


report: "../report/study.rst"


include: "solve.smk"
include: "score.smk"
include: "measured.smk"
include: "summarise.smk"


study.placed(saved_config=rules.describe.output.config, records=rules.describe.input.records)
