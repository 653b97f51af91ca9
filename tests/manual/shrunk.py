"""shrunk.py hpcags ARGUMENTS... or shrunk.py script FILE: run an example in a tiny model space."""

import runpy
import sys

from hpcags.cli.main import main


def shrink():
    from hpcags.workflow import job

    read_settings = job.read_settings

    def read_and_shrink(*arguments):
        settings = read_settings(*arguments)
        if settings["basis.i_max"] != "S":
            settings = settings.replace("basis.i_max", "S+D")
        if settings["mesh.preset"] != "paper":
            settings = settings.replace("mesh.preset", "coarse")
        return settings.replace("basis.j_max", 1.5)

    job.read_settings = read_and_shrink


if __name__ == "__main__":
    kind, *words = sys.argv[1:]
    if kind == "script" or words[0] in ("solve", "triton", "paper"):
        shrink()
    if kind == "script":
        runpy.run_path(words[0], run_name="__main__")
    else:
        sys.exit(main(words))
