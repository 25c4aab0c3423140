#!/usr/bin/env bash
# One SLURM array job per site, all writing into OUT, then one job that joins them and draws the reports.
#
#     pipelines/slurm_array.sh INPUT OUT SITE... [OPTION...]
#     pipelines/slurm_array.sh abide out KKI NYU --where "DX_GROUP == 1" --trials 10
#
# The options are those of `ksic-connect run`. SBATCH_PARTITION, SBATCH_ACCOUNT and the like choose where the
# jobs run, and SBATCH_MEM_PER_NODE and SBATCH_TIMELIMIT what they may use.
set -euo pipefail

usage() {
  echo "usage: $0 INPUT OUT SITE... [OPTION...]" >&2
  echo "The options go to \`ksic-connect run\`. This script sets --site and --out itself." >&2
  exit 2
}

# The jobs are this script again, with their role before the same arguments.
role=submit
if [[ ${1:-} == --task || ${1:-} == --join ]]; then
  role=${1#--}
  shift
fi
arguments=("$@")

[[ $# -ge 3 && $1 != -* && $2 != -* && $3 != -* ]] || usage
input=$1
out=$2
shift 2
sites=()
while [[ $# -gt 0 && $1 != -* ]]; do
  sites+=("$1")
  shift
done
[[ ${1:-} != -- ]] || shift

# "$@" now holds the options.
jobs=
previous=
for option in "$@"; do
  case $option in
    --site | --site=* | -o | --out | --out=*) usage ;;
    --jobs=*) jobs=${option#*=} ;;
  esac
  [[ $previous != --jobs ]] || jobs=$option
  previous=$option
done

case $role in
  task)
    exec ksic-connect run "$input" -o "$out" --site "${sites[SLURM_ARRAY_TASK_ID]}" --no-report "$@"
    ;;
  join)
    # It finds every other option in OUT.
    exec ksic-connect report "$out" ${jobs:+--jobs "$jobs"}
    ;;
  submit)
    resources=(--cpus-per-task=4 --mem="${SBATCH_MEM_PER_NODE:-8G}" --time="${SBATCH_TIMELIMIT:-1:00:00}")
    last_site=$((${#sites[@]} - 1))
    array=$(sbatch --parsable --array="0-$last_site" "${resources[@]}" "$0" --task "${arguments[@]}")
    sbatch --dependency="afterany:${array%%;*}" "${resources[@]}" "$0" --join "${arguments[@]}"
    ;;
esac
