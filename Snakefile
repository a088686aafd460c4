# The study of config.yaml. Change it with --configfile OVERLAY or --config KEY=VALUE.

from farshape.workflow import Study

# A `configfile:` line of your own goes here, before the study is read.

study = Study(workflow, config)


include: study.rules  # workflow/rules/study.smk, of the installed package


# Add rules of your own below, and their files to this one's input.
rule all:
    default_target: True
    input:
        study.targets,
