"""What is measured on a solved bound state: its energies, its radius and its probabilities."""

from hpcags.threebody.bound_state import GroundState
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.wave_function import WaveFunction, kinetic_energy, pair_energy, rms_radius

_PROBABILITIES = {"S": "s", "S'": "s_prime", "P": "p", "D": "d"}


def expectation_values(
    hamiltonian: Hamiltonian, state: GroundState
) -> tuple[WaveFunction, dict[str, float]]:
    """The normalised wave function, and its values in MeV, fm and per cent by their JSON names.

    The kinetic energy and that of the pair forces are integrated anew, without the solver's tables.
    So the sum of the energies tests the solution, except where t-matrices are averaged.
    """
    pair, component = hamiltonian.pair, state.component
    wave = WaveFunction.of(component.channels, component, pair.p_max, component.q_max)
    norm = float((wave.faddeev**2).sum() / (component(wave.p, wave.q) ** 2).sum())
    energies = {
        "kinetic_energy": kinetic_energy(wave),
        **{name: norm * value for name, value in component.expectation_values.items()},
    }
    if pair.space.isospin == "average":  # no potential has the averaged t-matrix
        energies["pair_energy"] = -state.binding_energy / pair.hbar2_over_m - sum(energies.values())
    else:
        energies["pair_energy"] = pair_energy(wave, pair.grid, pair.potentials())
    return wave, {
        **{name: value * pair.hbar2_over_m for name, value in energies.items()},
        **{
            f"{name}_state_percent": wave.probabilities[key] for key, name in _PROBABILITIES.items()
        },
        "isospin_three_halves_percent": wave.isospin_three_halves_percent,
        "rms_radius": rms_radius(wave),
    }
