"""On many ranks, a survey's stores are solved at once by parts of the ranks."""

import json

import pytest

import hpcags
from hpcags.parallel.parts import part_sizes

FORCE = 'interaction.model = "mt13"\nbasis = {i_max = "S", j_max = 1.5}\nmesh.preset = "coarse"'
DATA = "reaction,E,theta_cm,dsigma,error\nnd,2,90,99,9\nnd,3,90,99,9\nnd,9,90,60,9\npd,1,90,130,9"
# One rank for each store is made to count as many.
PROGRAM = """
import json, hpcags, hpcags.survey.plan as plan
from mpi4py.MPI import COMM_WORLD as world
plan.RANKS_FOR_A_STORE = 1
try:
    hpcags.compare(["a.toml", "same.toml"], "d.csv", wall_time=0)
except hpcags.HpcagsError as error:
    stops = world.gather(str(error))
found = hpcags.compare(["a.toml", "same.toml"], "d.csv")
if world.rank == 0:
    print(json.dumps([stops, [one.chi2 for one in found]]))
"""


def test_parts_are_in_proportion_to_their_work_and_none_is_empty():
    assert part_sizes(1000, [3, 0, 6]) == [333, 1, 666]


def test_parts_stop_resume_and_give_what_one_process_does(tmp_path, programs):
    for name, text in {"a.toml": FORCE, "same.toml": FORCE, "d.csv": DATA}.items():
        (tmp_path / name).write_text(text)
    job = programs.python("-c", PROGRAM, ranks=4)
    assert job.returncode == 0, job.stderr
    stops, chi2 = json.loads(job.stdout)
    assert len(stops) == 4 and len(set(stops)) == 1 and "repeat the command" in stops[0]
    alone = hpcags.compare(tmp_path / "a.toml", tmp_path / "d.csv", store=None)
    assert chi2 == pytest.approx([alone.chi2] * 2, rel=1e-5)
    results = [hpcags.load(path) for path in tmp_path.glob("hpcags-survey/*/*.h5")]
    assert sorted(len(one.energies) for one in results) == [1, 3]
    assert sum(one.run["group"].size for one in results) == 4  # no rank has worked on both
