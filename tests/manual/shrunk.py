"""shrunk.py hpcags ARGUMENTS... or shrunk.py script FILE: run an example in a tiny model space.

Every function that solves for three nucleons reads its input through `shared_settings`, so this
one place cuts down solve, triton, helion, paper, emulate and calibrate.
"""

import runpy
import sys
from dataclasses import replace

from hpcags.cli.main import ON_ALL_RANKS, main


def shrink():
    from hpcags.workflow import calculation, collective

    read_settings = collective.read_settings

    def read_and_shrink(*arguments):
        settings = read_settings(*arguments)
        if settings["basis.i_max"] != "S":
            settings = settings.replace("basis.i_max", "S+D")
        if settings["mesh.preset"] != "paper":
            settings = settings.replace("mesh.preset", "coarse")
        return settings.replace("basis.higher_waves", False).replace("basis.j_max", 1.5)

    collective.read_settings = read_and_shrink
    calculation.larger_space = lambda space, _: replace(space, i_max=1)  # for error estimates


if __name__ == "__main__":
    kind, *words = sys.argv[1:]
    if kind == "script" or words[0] in ON_ALL_RANKS:
        shrink()
    if kind == "script":
        runpy.run_path(words[0], run_name="__main__")
    else:
        sys.exit(main(words))
