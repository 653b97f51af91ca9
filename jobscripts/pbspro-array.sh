#!/bin/bash
# hpcags under PBS Pro or OpenPBS: one array task per energy.
#     qsub THIS_FILE                           # again, if a task has run out of time
#     hpcags merge result-*.h5 -o result.h5    # when all have ended
#PBS -N hpcags
#PBS -S /bin/bash
#PBS -j oe
#PBS -r y
# ---- Edit for your site and your run --------------------------------------------------------
# 0 to the number of energies less one:
#PBS -J 0-3
#PBS -l select=1:ncpus=16:mpiprocs=16:ompthreads=1
#PBS -l walltime=1:00:00
##PBS -q QUEUE
##PBS -A ACCOUNT
# module load python openmpi hdf5    # the modules that hpcags was installed with
HPCAGS=hpcags
INPUT=input.toml
OUTPUT=result.h5
LAUNCH=(mpiexec -n "$(wc -l <"$PBS_NODEFILE")" --hostfile "$PBS_NODEFILE")    # Intel MPI: -machinefile
WALL_TIME=0:55:00    # some minutes less than the walltime above
# ---- Nothing below needs editing ------------------------------------------------------------
set -u
cd "$PBS_O_WORKDIR" || exit 1
# A line of the node file is one rank. Open MPI would fill all cores of a node that has only one.
export OMPI_MCA_orte_set_default_slots=1 PRTE_MCA_prte_set_default_slots=1

OUTPUT=${OUTPUT%.h5}-$PBS_ARRAY_INDEX.h5
if [[ -e $OUTPUT && ! -e $OUTPUT.partial ]]; then
    echo "$OUTPUT exists; remove it to solve this energy again"
    exit 0
fi
"${LAUNCH[@]}" "$HPCAGS" solve --wall-time "$WALL_TIME" --energy-index "$PBS_ARRAY_INDEX" \
    --output="$OUTPUT" -- "$INPUT"
