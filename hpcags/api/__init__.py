"""The public functions. `hpcags` names them, and each command calls one."""
