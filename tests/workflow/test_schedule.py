"""The split into groups and the plan for each."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hpcags
from hpcags.restart.checkpoint import BlockKey
from hpcags.workflow.schedule import (
    EnergyWork,
    assign,
    choose_groups,
    predicted_seconds,
    team_sizes,
)


def loads(*scales):
    """Energies whose cost falls with J as that of a realistic force does."""
    keys = [(two_j, parity) for two_j in range(1, 24, 2) for parity in (1, -1)]
    return [
        EnergyWork(
            k, 0.25 * scale, 48, {BlockKey(0, k, *key): scale * 0.9 ** key[0] / 4 for key in keys}
        )
        for k, scale in enumerate(scales)
    ]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.1, 10), min_size=1, max_size=8), st.integers(1, 300), st.integers(0, 5))
def test_every_block_is_planned_exactly_once(scales, groups, spare):
    work, sizes = loads(*scales), team_sizes(groups + spare, groups)
    planned = [key for queue in assign(work, sizes) for load in queue for key in load.costs]
    assert sorted(planned) == sorted(key for load in work for key in load.costs)
    members = [rank * groups // (groups + spare) for rank in range(groups + spare)]
    assert sizes == [members.count(group) for group in range(groups)]


@pytest.mark.parametrize("count", [1, 3, 14])
def test_two_groups_finish_together_and_cut_at_most_one_energy(count):
    work = loads(*(1 + energy / 10 for energy in range(count)))
    queues = assign(work, [1, 1])
    assert sum(map(len, queues)) <= count + 1
    ideal = (sum(load.total for load in work) + work[-1].setup) / 2
    assert predicted_seconds(queues, [1, 1]) < 1.03 * ideal


@pytest.mark.parametrize("groups", [2, 30, 1000])
def test_all_groups_together_claim_at_most_a_hundred_portions_a_second(groups):
    work = loads(20)[0]
    portions = work.portions(groups)
    assert [key for portion in portions for key in portion] == list(work.costs)
    assert groups * (len(portions) - 1) <= 100 * work.total
    assert (len(portions) == len(work.costs)) == (groups < 1000)


def test_rows_are_shared_when_blocks_or_memory_run_out():
    table = loads(*[1] * 14)
    assert choose_groups(table, 8, smallest_team=1) == 8
    assert choose_groups(table, 8, smallest_team=3) == 2
    assert choose_groups(table, 1000, smallest_team=1) <= 250


def test_many_groups_finish_together_when_small_energies_come_last():
    work = loads(*[0.5, 3, 3, 7, 20] * 6)
    queues = assign(work, [1] * 40)
    mean = sum(load.total for queue in queues for load in queue) / 40
    assert predicted_seconds(queues, [1] * 40) < 1.25 * mean


def test_blocks_that_are_solved_ahead_change_no_result(small, monkeypatch):
    changes = ["scattering.energies=45", "basis.j_max=auto", "basis.higher_waves=true"]
    results = []
    for factor in (1, 1.5):
        monkeypatch.setattr("hpcags.workflow.resources._MORE_J", {"n": factor})
        results.append(hpcags.solve(small, overrides=changes))
    assert results[1].run["blocks"].sum() > results[0].run["blocks"].sum()
    plain, ahead = (result.energies[0] for result in results)
    assert ahead.j_max == plain.j_max and ahead.dsigma == pytest.approx(plain.dsigma, rel=1e-12)
