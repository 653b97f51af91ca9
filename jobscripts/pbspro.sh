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
LAUNCH=(mpiexec -n "$(wc -l <"$PBS_NODEFILE")" --hostfile "$PBS_NODEFILE")    # Intel MPI: -machinefile
WALL_TIME=3:55:00    # some minutes less than the walltime above
MAX_RESTARTS=20
# ---- Nothing below needs editing ------------------------------------------------------------
set -u
cd "$PBS_O_WORKDIR" || exit 1
# A line of the node file is one rank. Open MPI would fill all cores of a node that has only one.
export OMPI_MCA_orte_set_default_slots=1 PRTE_MCA_prte_set_default_slots=1

# A finished job may be run again. With a newer input, hpcags says that the result exists.
if [[ -e $OUTPUT && ! -e $OUTPUT.partial && ! $INPUT -nt $OUTPUT ]]; then
    echo "$OUTPUT exists; remove it to solve again"
    exit 0
fi

"${LAUNCH[@]}" "$HPCAGS" solve --wall-time "$WALL_TIME" --output="$OUTPUT" -- "$INPUT"
status=$?

# 75 means stopped and resumable. $0 is the scheduler's copy of this file.
if ((status == 75)); then
    if ((${RESTARTS:-0} >= MAX_RESTARTS)); then
        echo "not done after $MAX_RESTARTS restarts; submit again to go on" >&2
    else
        # By default the log goes to the host that called qsub, which would be this node.
        host=${FIRST_HOST:-${PBS_O_HOST:-}}
        log=(-o "${host:+$host:}$PBS_O_WORKDIR/")
        if grep -Eq '^#PBS.* -o' "$0"; then log=(); fi
        qsub ${log[@]+"${log[@]}"} -v "RESTARTS=$((${RESTARTS:-0} + 1)),FIRST_HOST=$host" "$0" && exit 0
        echo "qsub does not work on this node; submit again to go on" >&2
    fi
fi
exit $status
