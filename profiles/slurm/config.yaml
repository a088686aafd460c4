# snakemake --profile profiles/slurm. It adds to profiles/default; see docs/cluster.md.
# Each rule states its memory and time. `describe`, `track` and `conclude` are local.
executor: slurm
jobs: 100              # at most this many Slurm jobs, queued or running
local-cores: 1
latency-wait: 60       # seconds for a node's files to show on a shared file system

# Most jobs take seconds, less than the wait for a node, so several share one Slurm job.
groups:
  - simulate=data
  - locate=data
  - reconstruct=solve
  - reconstruct_poor_start=solve
  - evaluate=score
  - evaluate_tens=score
  - picture=score
  - picture_tens=score
  - tabulate=summarise
  - draw=summarise
group-components:
  - solve=6
  - score=6
  - summarise=6

# A group's members run in turn. With one `lane` to a Slurm job, Snakemake asks for one core and
# the sum of their times, not for a core each and the longest time.
resources: [lane=1]
set-resource-scopes: [lane=local]
default-resources:
  lane: 1
  # slurm_account: my-account      # if your cluster has no default
  # slurm_partition: my-partition
