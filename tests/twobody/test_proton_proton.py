"""pp phase shifts relative to Coulomb waves.

The check values were computed by a separate solver (v18: from the radial equation), on the output
of each force's own distributed program.
"""

import numpy as np
import pytest

from hpcags.interactions.base import Wave, waves_up_to
from hpcags.interactions.models import built_in
from hpcags.interactions.protons import for_protons
from hpcags.twobody.phase_shifts import labels, pp_momentum
from hpcags.twobody.proton_proton import effective_range, phase_shifts
from tests.tables.check_tables import read_columns

FORCES = {
    "av18_strong": built_in("av18", electromagnetic=False),
    "av18_em": for_protons(built_in("av18"), bound_state=True)[0],
    "cdbonn": built_in("cdbonn"),
    "n3lo_idaho": built_in("n3lo-idaho"),
}


def test_v18_with_the_point_coulomb_force():
    force, k = FORCES["av18_strong"], pp_momentum(np.array([1.0, 10.0]))
    singlet, coupled = (phase_shifts(force, Wave("pp", s, 2 * s, 1), k) for s in (0, 1))
    assert singlet[:, 0] == pytest.approx([32.7748, 55.0958], abs=2e-4)
    assert coupled[1] == pytest.approx([0.6573, 0.0132, -0.2026], abs=2e-4)


@pytest.mark.parametrize(
    ("model", "expected"), [("av18_strong", (-7.8143, 2.783)), ("cdbonn", (-7.8155, 2.768))]
)
def test_effective_range(model, expected):
    assert effective_range(FORCES[model]) == pytest.approx(expected, abs=1e-3)


def test_deep_below_the_coulomb_barrier_nothing_overflows():
    phases = phase_shifts(FORCES["n3lo_idaho"], Wave("pp", 1, 10, 1), pp_momentum(np.array([1e-6])))
    assert not phases.any()


@pytest.mark.parametrize("model", ["av18_em", "n3lo_idaho"])
def test_whole_table(shared, model):
    table = read_columns(shared / "potentials" / "pp_phase_shifts.csv", "check table", ["Tlab"])
    rows = (np.array(table.text("model")) == model) & (np.array(table.text("coupling")) == "alpha")
    for wave in waves_up_to(4, "pp"):
        found = phase_shifts(FORCES[model], wave, pp_momentum(table.numbers("Tlab")[rows]))
        expected = [table.numbers(name)[rows] for name in labels(wave)]
        np.testing.assert_allclose(found.T, expected, atol=2e-4)
