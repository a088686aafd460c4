# Snakemake loads this profile by itself. Options on the command line win over it.
cores: all
scheduler: greedy        # the default solves a linear program before each job
keep-going: true         # a failed case does not stop the others
rerun-triggers: [mtime]  # the study's fingerprints decide; see docs/workflow.md
ignore-incomplete: true  # a job is complete when its receipt says so
nolock: true             # the study holds a lock of its own, which cannot outlive a killed run
quiet: [host, rules]
