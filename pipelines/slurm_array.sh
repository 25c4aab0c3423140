#!/usr/bin/env bash
# One SLURM array job per site, all writing into OUT, then one job that joins them and draws the reports.
#
#     pipelines/slurm_array.sh INPUT OUT SITE...
#
# SBATCH_PARTITION, SBATCH_ACCOUNT and the like choose where the jobs run.
set -euo pipefail

if [ "${1:-}" = --task ]; then
  input=$2
  out=$3
  # Leaves this task's site first.
  shift $((3 + SLURM_ARRAY_TASK_ID))
  exec ksic-connect run "$input" -o "$out" --site "$1" --no-report
elif [ "${1:-}" = --join ]; then
  exec ksic-connect report "$2"
fi

[ $# -ge 3 ] || { echo "usage: $0 INPUT OUT SITE..." >&2; exit 2; }
resources=(--cpus-per-task=4 --mem=8G --time=1:00:00)
last_site=$(($# - 3))
array=$(sbatch --parsable --array="0-$last_site" "${resources[@]}" "$0" --task "$@")
sbatch --dependency="afterany:${array%%;*}" "${resources[@]}" "$0" --join "$2"
