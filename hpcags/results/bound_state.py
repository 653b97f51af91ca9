"""The triton or ³He, as `hpcags.triton` and `hpcags.helion` return it."""

from dataclasses import dataclass
from typing import Any

from hpcags.results.summary import describe_input, with_error
from hpcags.threebody.wave_function import WaveFunction

_LINES = {  # the title and the unit of each number
    "binding_energy": ("binding energy", "MeV"),
    "kinetic_energy": ("kinetic energy", "MeV"),
    "pair_energy": ("pair forces", "MeV"),
    "three_nucleon_energy": ("three-nucleon force", "MeV"),
    "coulomb_energy": ("point Coulomb force", "MeV"),
    "rms_radius": ("rms radius", "fm"),
    "s_state_percent": ("S state", "%"),
    "s_prime_state_percent": ("S' state", "%"),
    "p_state_percent": ("P state", "%"),
    "d_state_percent": ("D state", "%"),
    "isospin_three_halves_percent": ("isospin 3/2", "%"),
    "doublet_scattering_length": ("doublet scattering length", "fm"),
    "quartet_scattering_length": ("quartet scattering length", "fm"),
}


@dataclass(frozen=True, eq=False, repr=False)
class BoundState:
    """The ground state of three nucleons, and the scattering lengths of the same system.

    Energies are in MeV and lengths in fm. The four expectation values add up to minus the binding
    energy. `state["name"]` is `state.name`.
    """

    nucleus: str  # "triton" or "helion"
    input: dict[str, Any]  # complete with the defaults
    binding_energy: float  # positive
    kinetic_energy: float
    pair_energy: float
    three_nucleon_energy: float
    coulomb_energy: float
    rms_radius: float  # of point nucleons from the centre of mass
    s_state_percent: float
    s_prime_state_percent: float
    p_state_percent: float
    d_state_percent: float
    isospin_three_halves_percent: float
    doublet_scattering_length: float
    quartet_scattering_length: float
    wave_function: WaveFunction
    warnings: list[str]
    second_mesh: "BoundState | None" = None  # the same state on another mesh

    @property
    def errors(self) -> dict[str, float] | None:
        """By name, how far each number lies from that on the second mesh, if there is one."""
        if self.second_mesh is None:
            return None
        return {name: abs(self[name] - self.second_mesh[name]) for name in _LINES}

    def __getitem__(self, name: str) -> Any:
        if name not in (*_LINES, "input", "errors"):
            raise KeyError(name)
        return getattr(self, name)

    def as_dict(self) -> dict[str, Any]:
        """The plain values that `--json` prints."""
        return {name: self[name] for name in ("input", *_LINES, *["errors"] * bool(self.errors))}

    def __repr__(self) -> str:
        lines = [describe_input(self.input), ""]
        for name, (title, unit) in _LINES.items():
            title = f"{self.nucleus} {title}" if name == "binding_energy" else title
            text = with_error(self[name], (self.errors or {}).get(name), ".4f")
            lines.append(f"{title:<26}{' ' * (4 - text.index('.'))}{text} {unit}")
        return "\n".join(lines)
