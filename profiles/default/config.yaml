# Snakemake loads this profile by itself. Its keys lose to the command line, but win over --profile.
__use_yte__: true
__definitions__:
  - import os, sys

scheduler: greedy       # the default solves a linear program before each job
keep-going: true        # a job that is killed does not stop the others
rerun-incomplete: true  # with nolock, one command recovers from a kill
nolock: true            # the study holds a lock of its own, which cannot outlive a killed run

# Use every core, unless a profile or --jobs is there to decide.
? '?if not (os.getenv("SNAKEMAKE_PROFILE") or any(word.startswith(("--profile", "--jobs", "-j")) for word in sys.argv))'
: cores: all
