"""The triton or ³He, as `hpcags.triton` and `hpcags.helion` return it."""

from dataclasses import dataclass, field
from typing import Any

from hpcags.results.errors import error_budget, whole_errors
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
    i_max: int | str  # the pair waves that were solved
    variants: dict[str, "BoundState"] = field(default_factory=dict)  # see `results.errors`

    @property
    def second_mesh(self) -> "BoundState | None":
        """The same state on another mesh, if errors were estimated."""
        return self.variants.get("mesh")

    def _numbers(self) -> dict[str, float]:
        return {name: self[name] for name in _LINES}

    @property
    def errors(self) -> dict[str, float] | None:
        """By name, the numerical error of each number, if errors were estimated."""
        return whole_errors(self._numbers(), self.variants, BoundState._numbers) or None

    @property
    def error_budget(self) -> dict[str, dict[str, float]] | None:
        """[source][name]: the parts of `errors` from the "mesh", "pair_waves" and "total_j"."""
        variants = self.variants and {**self.variants, "total_j": self}  # J is not cut
        return error_budget(self._numbers(), variants, BoundState._numbers) or None

    def __getitem__(self, name: str) -> Any:
        if name not in (*_LINES, "input", "errors", "error_budget", "i_max"):
            raise KeyError(name)
        return getattr(self, name)

    def as_dict(self) -> dict[str, Any]:
        """The plain values that `--json` prints."""
        errors = {"errors": self.errors, "error_budget": self.error_budget} if self.variants else {}
        return {"input": self.input, **self._numbers(), "i_max": self.i_max, **errors}

    def __repr__(self) -> str:
        chosen = f" (I <= {self.i_max})" if self.input["basis"]["i_max"] == "auto" else ""
        lines = [describe_input(self.input) + chosen, ""]
        for name, (title, unit) in _LINES.items():
            title = f"{self.nucleus} {title}" if name == "binding_energy" else title
            text = with_error(self[name], (self.errors or {}).get(name), ".4f")
            lines.append(f"{title:<26}{' ' * (4 - text.index('.'))}{text} {unit}")
        return "\n".join(lines)
