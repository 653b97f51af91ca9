#!/bin/bash
# hpcags under PBS Pro or OpenPBS: one job on several nodes, which resubmits itself until it is done.
#     qsub THIS_FILE
# Options on that command line do not reach the later jobs: put them in this file.
#PBS -N hpcags
#PBS -S /bin/bash
#PBS -j oe
#PBS -r y
# ---- Edit for your site and your run --------------------------------------------------------
#PBS -l select=2:ncpus=32:mpiprocs=32:ompthreads=1
#PBS -l walltime=4:00:00
##PBS -q QUEUE
##PBS -A ACCOUNT
# module load python openmpi hdf5    # the modules that hpcags was installed with
HPCAGS=hpcags
INPUT=input.toml
OUTPUT=result.h5
LAUNCH=(mpiexec -n "$(wc -l <"$PBS_NODEFILE")")
WALL_TIME=3:55:00    # some minutes less than the walltime above
MAX_RESTARTS=20
# ---- Nothing below needs editing ------------------------------------------------------------
set -u
cd "$PBS_O_WORKDIR" || exit 1

"${LAUNCH[@]}" "$HPCAGS" solve --wall-time "$WALL_TIME" --output="$OUTPUT" -- "$INPUT"
status=$?

# 75 means stopped and resumable. $0 is the scheduler's copy of this file.
if ((status == 75)); then
    if ((${RESTARTS:-0} >= MAX_RESTARTS)); then
        echo "not done after $MAX_RESTARTS restarts; submit again to go on" >&2
    else
        qsub -v "RESTARTS=$((${RESTARTS:-0} + 1))" "$0" && exit 0
        echo "qsub does not work on this node; submit again to go on" >&2
    fi
fi
exit $status
