"""Every key of the input, with its default, its limits and the models that it applies to."""

from typing import Any

from hpcags.input.checks import Key, as_float, choice, real, refusal, several, truth, whole
from hpcags.input.interaction_keys import INTERACTION_KEYS
from hpcags.input.three_nucleon_keys import THREE_NUCLEON_KEYS
from hpcags.system import PROJECTILES

PRESET_NAMES = ("coarse", "default", "fine", "paper")
MAX_I = 10
MAX_J = 60.5
MAX_L = 100
ENERGY_RANGE = (1e-6, 350.0)  # MeV
LOWEST_PROTON_ENERGY = 0.001  # MeV
MAX_ENERGIES = 2000
MAX_ANGLES = 20000
MAX_INPUT_BYTES = 2**20


def _total_j(name: str, value: Any) -> float | str:
    text = value.strip().lower() if isinstance(value, str) else ""
    if text == "auto":
        return text
    two_j = as_float(text[:-2]) if text.endswith("/2") else 2 * as_float(value)
    if not (1 <= two_j <= 2 * MAX_J and two_j % 2 == 1):
        raise refusal(name, value, f'"auto" or one of 0.5, 1.5, 2.5, ... {MAX_J}')
    return two_j / 2


def _mesh_size(name: str, value: Any) -> Any:
    from hpcags.threebody.basis.meshes import LIMITS

    field = name.removeprefix("mesh.")
    return (real if field == "tolerance" else whole)(*LIMITS[field])(name, value)


def model_key(name: str) -> str:
    """The key that chooses the model in the table of this key."""
    return f"{name.partition('.')[0]}.model"


KEYS: dict[str, Key] = {
    **INTERACTION_KEYS,
    **THREE_NUCLEON_KEYS,
    "basis.i_max": Key(whole(1, MAX_I, "auto", "S+D", "S"), "auto"),
    "basis.j_max": Key(_total_j, "auto"),
    "basis.l_max": Key(whole(0, MAX_L, "paper")),
    "basis.higher_waves": Key(truth),
    "scattering.projectile": Key(choice(*PROJECTILES), "n"),
    "scattering.energies": Key(several(real(*ENERGY_RANGE, "MeV"), MAX_ENERGIES)),
    "scattering.deuteron_energies": Key(
        several(real(2 * ENERGY_RANGE[0], 2 * ENERGY_RANGE[1], "MeV"), MAX_ENERGIES)
    ),
    "scattering.angles": Key(
        several(real(0, 180, "degrees"), MAX_ANGLES), tuple(map(float, range(181)))
    ),
    "mesh.preset": Key(choice(*PRESET_NAMES), "default"),
    "mesh.q_nodes": Key(_mesh_size),
    "mesh.p_nodes": Key(_mesh_size),
    "mesh.x_nodes": Key(_mesh_size),
    "mesh.tolerance": Key(_mesh_size),
    "mesh.max_steps": Key(_mesh_size),
    "output.solution": Key(truth, True),
}
