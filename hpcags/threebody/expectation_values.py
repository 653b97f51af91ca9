"""What is measured on a solved bound state: its energies, its radius and its probabilities."""

from hpcags.errors import ConvergenceError
from hpcags.threebody.bound_state import GroundState
from hpcags.threebody.hamiltonian import Hamiltonian
from hpcags.threebody.wave_function import WaveFunction, kinetic_energy, pair_energy, rms_radius

_PROBABILITIES = {"S": "s", "S'": "s_prime", "P": "p", "D": "d"}
# By what share of the binding energy the sum of the energies may miss it. With the published
# forces, a small model space takes up to 0.6 %.
_DOUBTFUL_SUM, _WRONG_SUM = 0.01, 0.1
_LEAST_RADIUS = 1.2  # fm; the triton has 1.7, and would have this if it were bound twice as deeply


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


def state_warnings(
    hamiltonian: Hamiltonian, wave: WaveFunction, values: dict[str, float], binding_energy: float
) -> list[str]:
    """What is doubtful about a state with these `expectation_values`.

    A ConvergenceError is raised if the meshes do not hold it at all.
    """
    pair, nucleus = hamiltonian.pair, hamiltonian.projectile.nucleus
    in_pairs = values["pair_energy"]
    if pair.space.isospin == "average":  # the averaged potential comes close enough
        in_pairs = pair_energy(wave, pair.grid, pair.potentials()) * pair.hbar2_over_m
    others = ("kinetic_energy", "three_nucleon_energy", "coulomb_energy")
    total = in_pairs + sum(values[name] for name in others)
    miss = abs(total + binding_energy) / max(binding_energy, 8.0)
    the_sum = f"its energies add up to {total:.4g} MeV, not to {-binding_energy:.4g}"
    is_deep = values["rms_radius"] < _LEAST_RADIUS
    deep = (
        f"the lowest state is bound by {binding_energy:.4g} MeV with a radius of "
        f"{values['rms_radius']:.2f} fm, so it is not the physical {nucleus} but a spurious state, "
        "as a high cut-off or a strong attraction makes them"
    )
    if miss > _WRONG_SUM:
        what = (
            f"{deep}. The meshes cannot hold it"
            if is_deep
            else f"the meshes cannot hold the {nucleus}"
        )
        cure = "Weaken the force" if is_deep else 'Try mesh.preset = "fine"'
        raise ConvergenceError(f"{what}: {the_sum}. {cure}")
    warnings = [deep] if is_deep else []
    if miss > _DOUBTFUL_SUM:
        warnings.append(
            f"the {nucleus} is poorly resolved: {the_sum}; --estimate-errors tells more"
        )
    return warnings
