# simulate or read -> locate -> reconstruct -> evaluate, picture -> tabulate, draw -> track, conclude
#
# Each job runs a module of farshape.study.stages. Its params are the settings that the job reads,
# and digests of its code and of everything upstream; a change to any reruns it. Python's -P keeps
# a user's own random.py or numpy.py, in the study folder, from being imported.

import sys

from farshape.workflow.snakefile import RECORDS

FOLDER = study.folder  # <results>/STUDY
MATRIX = study.config.matrix
TABLES = study.plan.tables

# Wildcards for swept values, such as ".particles~100". Without a sweep, these are empty.
DATA_VALUES = study.swept("simulate")
LOCATOR_VALUES = DATA_VALUES + study.swept("locate")
METHOD_VALUES = study.swept("reconstruct")

# What a job's files and its log are named after.
DATASET = "{shape}.{aperture}.noise{noise}.seed{seed}" + DATA_VALUES
LOCATED = "{shape}.{aperture}.noise{noise}.seed{seed}" + LOCATOR_VALUES
SOLVED_BY = LOCATOR_VALUES + ".{method}" + METHOD_VALUES
CASE = "{shape}.{aperture}.{data}.noise{noise}.seed{seed}" + SOLVED_BY
BATCH = "{shape}.noise{noise}.seed{seed}.{method}"

DATA = f"{FOLDER}/data/{DATASET}.npz"
TRUTH = f"{FOLDER}/truth/{DATASET}.npz"
LOCATIONS = f"{FOLDER}/locations/{LOCATED}.npz"
RESULT = f"{FOLDER}/reconstructions/{CASE}.npz"
SCORES = f"{FOLDER}/evaluations/{BATCH}.json"
PICTURES = f"{FOLDER}/pictures/{BATCH}"


report: "../report/study.rst"


include: "solve.smk"
include: "score.smk"
include: "measured.smk"
include: "summarise.smk"


study.placed(saved_config=rules.describe.output.config, records=rules.describe.input.records)
