# shellcheck shell=bash
# Sourced by the scripts in this folder, which set $root. Every run pays for what is here, so it
# uses the shell's builtins and starts no process.

venv=${root:?}/.venv
python=$venv/bin/python

say() { printf 'hpcags: %s\n' "$*" >&2; }

# The text of a file, or nothing, into the variable named first.
slurp() {
    printf -v "$1" ''
    if [[ -r $2 ]]; then IFS= read -r -d '' "$1" <"$2" || true; fi
}

# A finished set-up leaves a copy of the setup.cfg that it satisfied.
is_set_up() {
    local wanted installed
    slurp wanted "$root/setup.cfg"
    slurp installed "$venv/ready"
    [[ $wanted == "$installed" && -x $python ]] && PATH=$venv/bin:$PATH type -P mpiexec >/dev/null
}

enter_venv() {
    local source built
    is_set_up || "$root/run/setup" --if-needed || exit
    slurp source "$root/hpcags/threebody/kernel/loop.c"
    slurp built "$venv/loop.c"
    [[ $source == "$built" ]] || "$root/run/setup" --loop || exit
    export PATH=$venv/bin:$PATH
}

in_batch_job() { [[ -n ${SLURM_JOB_ID:-}${PBS_JOBID:-}${LSB_JOBID:-}${PE_HOSTFILE:-} ]]; }

# Has a launcher started this script as one of its tasks? The shell of `srun --pty bash` hands
# such variables on to whatever is typed into it.
is_a_task() {
    [[ -z ${OMPI_COMM_WORLD_SIZE:-}${MPI_LOCALNRANKS:-} ]] || return 0
    [[ -z ${SLURM_PTY_PORT:-} || ${SLURM_TASK_PID:-} == "$$" || ${SLURM_PROCID:-0} != 0 ]] || return 1
    [[ -n ${PMI_SIZE:-}${PMIX_RANK:-} || ${SLURM_STEP_NUM_TASKS:-1} != 1 ]]
}

# Sets $cores: the physical cores that this process may use, within a container's CPU quota.
count_cores() {
    local status ranges range cpu siblings quota period
    local -A seen=()
    slurp status /proc/self/status
    [[ $status =~ Cpus_allowed_list:[[:space:]]*([0-9,-]+) ]] && ranges=${BASH_REMATCH[1]} || ranges=0
    for range in ${ranges//,/ }; do
        for ((cpu = ${range%-*}; cpu <= ${range#*-}; cpu++)); do
            slurp siblings "/sys/devices/system/cpu/cpu$cpu/topology/thread_siblings_list"
            seen[${siblings:-$cpu}]=1
        done
    done
    cores=${#seen[@]}
    slurp quota /sys/fs/cgroup/cpu.max
    [[ -n $quota ]] || slurp quota /sys/fs/cgroup/cpu/cpu.cfs_quota_us
    slurp period /sys/fs/cgroup/cpu/cpu.cfs_period_us
    if [[ $quota$period =~ ^([0-9]+)[[:space:]]+([0-9]+) ]]; then
        quota=$(((BASH_REMATCH[1] + BASH_REMATCH[2] - 1) / BASH_REMATCH[2]))
        cores=$((quota < cores ? quota : cores))
    fi
}

parameter_files='' # the text of Open MPI's, once set_mpi_defaults has read them

# Has the user or the site chosen this Open MPI parameter? A list of components to leave out
# (^a,b) in a file is a choice only if it names the one that we would ask for.
is_chosen() {
    local prefix variable line=$'\n'"[[:blank:]]*$1[[:blank:]]*=[[:blank:]]*([^^[:space:]]|[^"$'\n'"]*$2)"
    for prefix in OMPI_MCA_ PRTE_MCA_; do
        variable=$prefix$1
        [[ -z ${!variable+set} ]] || return 0
    done
    [[ $parameter_files =~ $line ]]
}

# prefer PROJECT NAME VALUE: a default for an Open MPI parameter. Other libraries ignore these.
prefer() { is_chosen "$2" "$3" || export "$1_MCA_$2=$3"; }

# Does mpiexec have a list of hosts of its own?
has_other_hosts() {
    local file text line=$'\n''[[:blank:]]*[^#[:space:]]'
    for file in {/etc/openmpi,"${BASH_CMDS[mpiexec]%/bin/*}/etc"}/{openmpi,prte}-default-hostfile; do
        slurp text "$file"
        [[ ! $'\n'$text =~ $line ]] || return 0
    done
    is_chosen orte_default_hostfile / || is_chosen prte_default_hostfile /
}

# Open MPI 4 reads the OMPI names; version 5 reads the PRTE ones for its launcher.
set_mpi_defaults() {
    local file text
    hash mpiexec 2>/dev/null || return 0
    for file in "${HOME:-}"/{.openmpi,.prte}/mca-params.conf \
        {/etc/openmpi,"${BASH_CMDS[mpiexec]%/bin/*}/etc"}/{openmpi,prte}-mca-params.conf; do
        slurp text "$file"
        parameter_files+=$'\n'$text
    done
    export OMPI_ALLOW_RUN_AS_ROOT=${OMPI_ALLOW_RUN_AS_ROOT-1}
    export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=${OMPI_ALLOW_RUN_AS_ROOT_CONFIRM-1}
    # The program explains its own exit status: no banner, and no second's wait after it.
    prefer OMPI orte_execute_quiet 1
    prefer OMPI odls_base_sigkill_timeout 0
    prefer OMPI rmaps_base_oversubscribe 1
    prefer PRTE rmaps_default_mapping_policy :oversubscribe
    if in_batch_job || has_other_hosts; then return; fi
    # One machine: mpiexec need probe no graphics card. The ranks choose their own transport.
    export HWLOC_PLUGINS_PATH=${HWLOC_PLUGINS_PATH-/dev/null}
    # It may be shared: two runs must not pin themselves to the same cores, or spin on them.
    prefer OMPI hwloc_base_binding_policy none
    prefer PRTE hwloc_default_binding_policy none
    prefer OMPI mpi_yield_when_idle 1
}
