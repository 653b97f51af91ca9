#!/bin/bash
# hpcags under Slurm: one array task per energy, each requeueing itself until it is done.
#     sbatch THIS_FILE
#     hpcags merge result-*.h5 -o result.h5    # when all have ended
#SBATCH --job-name=hpcags
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=USR1@60
# ---- Edit for your site and your run --------------------------------------------------------
#SBATCH --array=0-3    # 0 to the number of tasks less one
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=16
#SBATCH --time=1:00:00
#SBATCH --cpus-per-task=1
##SBATCH --partition=NAME
##SBATCH --account=NAME
# module load python openmpi hdf5    # the modules that hpcags was installed with
HPCAGS=hpcags
INPUT=input.toml
OUTPUT=result.h5
ENERGIES=4
PER_TASK=1                  # energies; more if they exceed MaxArraySize, by default 1001
LAUNCH=(srun --mpi=pmix)    # see `srun --mpi=list`: pmix for Open MPI, pmi2 for MPICH
MARGIN=300                  # seconds before the time limit by which to have stopped
MAX_RESTARTS=20
# ---- Nothing below needs editing ------------------------------------------------------------
set -u
export OMP_NUM_THREADS=${SLURM_CPUS_PER_TASK:-1}

# Not every Slurm hands --cpus-per-task on to srun. An mpiexec must not get it: its one daemon on
# each node would keep all the ranks there to so few cores.
[[ ${LAUNCH[0]##*/} != srun ]] || export SRUN_CPUS_PER_TASK=$OMP_NUM_THREADS
# A Slurm that killed the other ranks when the first exits with 75 would report their signal.
export SLURM_KILL_BAD_EXIT=0 SLURM_WAIT=60

solve() {
    local part=${OUTPUT%.h5}-$1.h5 wall_time=() left t s
    if [[ -e $part && ! -e $part.partial ]]; then
        echo "$part exists; remove it to solve this energy again"
        return 0
    fi
    # The time left is [[days-]hours:]minutes:seconds, or a word if there is no limit.
    left=$(squeue --noheader --jobs="${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID" --format=%L)
    if [[ $left =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
        t=("${BASH_REMATCH[@]}")
        s=$((((10#0${t[2]} * 24 + 10#0${t[4]}) * 60 + 10#${t[5]}) * 60 + 10#${t[6]} - MARGIN))
        ((s > 0)) || s=1 # every run solves at least one block
        wall_time=(--wall-time "$((s / 3600)):$((s / 60 % 60)):$((s % 60))")
    fi
    "${LAUNCH[@]}" "$HPCAGS" solve ${wall_time[@]+"${wall_time[@]}"} --energy-index "$1" \
        --output="$part" -- "$INPUT"
}

first=$((SLURM_ARRAY_TASK_ID * PER_TASK))
solve $first
status=$?
for ((index = first + 1; status == 0 && index < first + PER_TASK && index < ENERGIES; index++)); do
    solve $index
    status=$?
done

# 75 means stopped and resumable. scancel ends this shell too, so it never comes this far.
if ((status == 75)); then
    if ((${SLURM_RESTART_COUNT:-0} >= MAX_RESTARTS)); then
        echo "not done after $MAX_RESTARTS restarts; submit again to go on" >&2
    else
        echo "requeueing"
        scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
    fi
fi
exit $status
