# The study of config.yaml. Change it with --configfile OVERLAY or --config KEY=VALUE.
#
# simulate or read -> locate -> reconstruct -> evaluate, picture -> tabulate, draw -> track

from farshape.study.driver import Study

study = Study(workflow)
config = study.config.plain()


report: "workflow/report/study.rst"


wildcard_constraints:
    name=r"[\w.-]+",


include: "workflow/rules/data.smk"
include: "workflow/rules/invert.smk"
include: "workflow/rules/evaluate.smk"
include: "workflow/rules/draw.smk"
include: "workflow/rules/track.smk"


rule all:
    default_target: True
    input:
        study.targets(),


onstart:
    study.start()


onsuccess:
    study.succeed()


onerror:
    study.fail()
