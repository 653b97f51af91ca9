"""Print or write a job script for Slurm, PBS Pro or Torque."""

import argparse
import math
import os
import re
import shlex
import sys
from pathlib import Path

from hpcags.atomic import write_atomically
from hpcags.cli.options import add_overwrite_argument
from hpcags.errors import InputError

NAMES = ("slurm", "slurm-array", "pbspro", "pbspro-array", "torque", "torque-array")
_MOST_SLURM_TASKS = 1001  # the default of MaxArraySize


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options of `hpcags jobscript`."""
    add = parser.add_argument
    add("name", type=str.lower, choices=NAMES, metavar="NAME", help=", ".join(NAMES))
    add("input", nargs="?", metavar="INPUT.toml", help="the input that the job is to solve")
    add("-o", "--output", metavar="JOB.sh", help="default: standard output")
    add_overwrite_argument(parser)


def _template(name: str) -> str:
    """The folder is inside an installed package, and beside the package in a checkout."""
    package = Path(__file__).resolve().parent.parent
    folder = package / "jobscripts"
    if not folder.is_dir():
        folder = package.parent / "jobscripts"
    return (folder / f"{name}.sh").read_text(encoding="ascii")


def _assign(script: str, variable: str, text: str) -> str:
    """Quoting keeps text from the shell, but a scheduler would still read a line of its own."""
    if re.search(r"[\x00-\x1f\x7f]", text):
        raise InputError(f"a job script cannot hold the control character in {text!r}")
    line = f"{variable}={shlex.quote(text)}"
    return re.sub(rf"^{variable}=.*$", lambda _: line, script, count=1, flags=re.MULTILINE)


def _for_input(script: str, path: str, name: str) -> str:
    from hpcags.input.settings import read_settings  # loads NumPy

    count = len(read_settings(path).energies)
    if name.endswith("-array") and count == 1:
        raise InputError(f"{path} has one energy, so it needs no array; leave out '-array'")
    last = count - 1
    if name == "slurm-array":
        per_task = math.ceil(count / _MOST_SLURM_TASKS)
        last //= per_task
        script = script.replace(
            "\nENERGIES=4\nPER_TASK=1", f"\nENERGIES={count}\nPER_TASK={per_task}"
        )
    script = re.sub(r"(?m)^(#SBATCH --array=|#PBS -[Jt] )0-\d+", rf"\g<1>0-{last}", script)
    return _assign(_assign(script, "INPUT", path), "OUTPUT", f"{Path(path).stem}.h5")


def run(arguments: argparse.Namespace) -> None:
    """The script names this installation's program, and the input and its energies if given."""
    script = _template(arguments.name)
    if (program := Path(sys.executable).with_name("hpcags")).is_file():
        script = _assign(script, "HPCAGS", os.path.abspath(program))
    if arguments.input is not None:
        script = _for_input(script, arguments.input, arguments.name)
    if arguments.output is None:
        sys.stdout.buffer.write(os.fsencode(script))
        return
    with write_atomically(arguments.output, arguments.overwrite) as temporary:
        temporary.write_bytes(os.fsencode(script))
