"""The pp forces. Check values were computed with each force's own distributed program."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest

from hpcags.errors import InputError
from hpcags.interactions.base import Wave
from hpcags.interactions.models import BUILT_IN, built_in
from hpcags.interactions.protons import for_protons

NP, NN, PP = (Wave(pair, 0, 0, 1) for pair in ("np", "nn", "pp"))
ONE = np.ones(1)


@pytest.mark.parametrize(
    ("model", "options", "expected"),
    [
        ("av18", {"electromagnetic": False}, 10.081803584),
        ("av18", {}, 10.081803584 - 0.048545650608),
        ("cdbonn", {}, -4.6635725596),
        ("n2lo-opt", {}, -15.676305363),
    ],
)
def test_singlet_element_as_a_bound_state_takes_it(model, options, expected):
    force, warnings = for_protons(built_in(model, **options), bound_state=True)
    assert not warnings
    assert force.matrix(PP, ONE)[0, 0] == pytest.approx(expected, rel=1e-6)


def test_v18_has_vacuum_polarisation_in_bound_states_only():
    forces = (for_protons(built_in("av18"), bound)[0] for bound in (False, True))
    scattering, bound = (force.radial(PP, ONE).central[0] for force in forces)
    assert bound - scattering == pytest.approx(8.876001731e-03, rel=1e-8)


@pytest.mark.parametrize("model", ["mt13", "av14"])
def test_charge_independent_forces_need_no_warning(model):
    force, warnings = for_protons(built_in(model))
    assert not warnings
    assert force.matrix(PP, ONE) == force.matrix(NP, ONE)


def test_quark_model_takes_nn_and_says_so():
    model = built_in("quark")
    force, [warning] = pickle.loads(pickle.dumps(for_protons(model)))
    assert "quark model has no pp part" in warning
    assert force.matrix(PP, ONE) == model.matrix(PP, ONE) == model.matrix(NN, ONE)
    assert force.matrix(NP, ONE) == model.matrix(NP, ONE) != model.matrix(NN, ONE)


def test_an_object_is_asked_for_pp_only_if_it_declares_it():
    values = {"np": 1, "nn": 2, "pp": 3}
    own = SimpleNamespace(hbar2_over_m=41.0, p_max=5.0, matrix=lambda wave, _: values[wave.pair])
    force, [warning] = for_protons(own)
    assert [force.matrix(wave, ONE) for wave in (NP, NN, PP)] == [1, 2, 2]
    assert (force.hbar2_over_m, force.p_max) == (41.0, 5.0)
    assert 'pairs = ("np", "nn", "pp")' in warning
    own.pairs = ("np", "nn", "pp")
    force, warnings = for_protons(own)
    assert (force.matrix(PP, ONE), warnings) == (3, [])


@pytest.mark.parametrize("model", BUILT_IN)
def test_an_unknown_pair_is_an_error(model):
    with pytest.raises(InputError, match="no pair 'pn'"):
        built_in(model).matrix(Wave("pn", 0, 0, 1), ONE)
    with pytest.raises(InputError, match="isospin t = 1"):
        built_in(model).matrix(Wave("pp", 1, 1, 0), ONE)
