"""Two-nucleon results as an object that reads like their JSON, and prints as tables."""

from collections.abc import Iterator, Sequence
from typing import Any

_COLUMNS_PER_TABLE = 8
DEUTERON_LINES = {
    "binding_energy": "binding energy     {:10.6f} MeV",
    "d_state_percent": "D state            {:10.4f} %",
    "asymptotic_s": "A_S                {:10.5f} fm^-1/2",
    "asymptotic_ratio": "eta = A_D/A_S      {:10.5f}",
    "radius": "rms radius         {:10.5f} fm",
    "quadrupole_moment": "quadrupole moment  {:10.5f} fm^2",
    "kinetic_energy": "kinetic energy     {:10.4f} MeV",
}
_PHASE_TITLES = {
    "phase_shifts": "np phase shifts (Stapp)",
    "phase_shifts_nn": "nn phase shifts (Stapp)",
    "phase_shifts_pp": "pp phase shifts (Stapp), relative to Coulomb waves,",
}
_PP_NOTES = ("  Coulomb-modified", "  Coulomb-modified, without the other electromagnetic terms")


class Record(dict[str, Any]):
    """A dict whose keys are also attributes."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"no {name!r} among {', '.join(self)}")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *filter(str.isidentifier, self)]


class TwoNucleonResult(Record):
    """The keys of `hpcags nn --json`, listed in docs/interactions.md."""

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        yield f"Model {self.model}, hbar^2/M = {self.hbar2_over_m:.8g} MeV fm^2"
        yield "\nDeuteron"
        for name, line in DEUTERON_LINES.items():
            yield "  " + line.format(self.deuteron[name])
        yield f"\nEffective-range parameters\n{'a (fm)':>20}{'r (fm)':>10}"
        for row in self.effective_range + self.effective_range_pp:
            r_text = "-" if row.effective_range is None else f"{row.effective_range:.3f}"
            note = _PP_NOTES[self.model == "av18"] if row.pair == "pp" else ""
            yield f"  {row.pair} {row.wave}{row.scattering_length:12.4f}{r_text:>10}{note}"
        for key, title in _PHASE_TITLES.items():
            if self[key]:
                yield f"\n{title} in degrees; Tlab in MeV"
                yield from _phase_tables(self[key])


def _phase_tables(rows: Sequence[Record]) -> Iterator[str]:
    names = [name for name in rows[0] if name != "Tlab"]
    for start in range(0, len(names), _COLUMNS_PER_TABLE):
        shown = names[start : start + _COLUMNS_PER_TABLE]
        yield "\n" * bool(start) + f"{'Tlab':>8}" + "".join(f"{name:>10}" for name in shown)
        for row in rows:
            yield f"{row['Tlab']:8g}" + "".join(f"{row[name]:10.4f}" for name in shown)
