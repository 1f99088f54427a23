#!/usr/bin/env bash
# sbatch [--ntasks=N] [--time=T] launch/slurm.sh CASE.toml [OPTIONS OF ddbiot run]
# Checkpoints five minutes before the time limit, requeues itself, and resumes until the case is done.
# DDBIOT_HOME names the checkout, unless you submit from it; or DDBIOT_IMAGE an Apptainer image.
#SBATCH --job-name=ddbiot
#SBATCH --ntasks=16
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

# Load the site's MPI and PETSc modules here, the same as when launch/setup ran.

ddbiot=("${DDBIOT_HOME:-$SLURM_SUBMIT_DIR}/launch/run")
[[ -z ${DDBIOT_IMAGE:-} ]] || ddbiot=(apptainer run --cleanenv "$DDBIOT_IMAGE")

"${ddbiot[@]}" -n "$SLURM_NTASKS" run --resume "$@" &
solver=$!
is_out_of_time=false
trap 'is_out_of_time=true; kill -USR1 "$solver"' USR1
trap 'kill -TERM "$solver"' TERM

# A trapped signal ends 'wait' early.
while kill -0 "$solver" 2>/dev/null; do wait "$solver"; done
wait "$solver"
status=$?

if ((status == 3)) && $is_out_of_time; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
