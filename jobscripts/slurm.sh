#!/bin/bash
# hpcags under Slurm: one job on several nodes, which requeues itself until it is done.
#     sbatch THIS_FILE
#SBATCH --job-name=hpcags
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=USR1@60
# ---- Edit for your site and your run --------------------------------------------------------
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --time=4:00:00
#SBATCH --cpus-per-task=1
##SBATCH --partition=NAME
##SBATCH --account=NAME
# module load python openmpi hdf5    # the modules that hpcags was installed with
HPCAGS=hpcags
INPUT=input.toml
OUTPUT=result.h5
LAUNCH=(srun --mpi=pmix)    # see `srun --mpi=list`: pmix for Open MPI, pmi2 for MPICH
MARGIN=300                  # seconds before the time limit by which to have stopped
MAX_RESTARTS=20
# ---- Nothing below needs editing ------------------------------------------------------------
set -u
export OMP_NUM_THREADS=${SLURM_CPUS_PER_TASK:-1}

# A finished job may be run again. With a newer input, hpcags says that the result exists.
if [[ -e $OUTPUT && ! -e $OUTPUT.partial && ! $INPUT -nt $OUTPUT ]]; then
    echo "$OUTPUT exists; remove it to solve again"
    exit 0
fi

# The time left is [[days-]hours:]minutes:seconds, or a word if there is no limit.
wall_time=()
left=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%L)
if [[ $left =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
    t=("${BASH_REMATCH[@]}")
    s=$((((10#0${t[2]} * 24 + 10#0${t[4]}) * 60 + 10#${t[5]}) * 60 + 10#${t[6]} - MARGIN))
    ((s > 0)) || s=1 # every run solves at least one block
    wall_time=(--wall-time "$((s / 3600)):$((s / 60 % 60)):$((s % 60))")
fi

# Not every Slurm hands --cpus-per-task on to srun. An mpiexec must not get it: its one daemon on
# each node would keep all the ranks there to so few cores.
[[ ${LAUNCH[0]##*/} != srun ]] || export SRUN_CPUS_PER_TASK=$OMP_NUM_THREADS
# A Slurm that killed the other ranks when the first exits with 75 would report their signal.
export SLURM_KILL_BAD_EXIT=0 SLURM_WAIT=60
"${LAUNCH[@]}" "$HPCAGS" solve ${wall_time[@]+"${wall_time[@]}"} --output="$OUTPUT" -- "$INPUT"
status=$?

# 75 means stopped and resumable. scancel ends this shell too, so it never comes this far.
if ((status == 75)); then
    if ((${SLURM_RESTART_COUNT:-0} >= MAX_RESTARTS)); then
        echo "not done after $MAX_RESTARTS restarts; submit again to go on" >&2
    else
        echo "requeueing"
        scontrol requeue "$SLURM_JOB_ID"
    fi
fi
exit $status
