"""Breakup events as CSV, HDF5 or HepMC3 text. The file's suffix chooses the format."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from hpcags.atomic import check_target, write_atomically
from hpcags.errors import InputError
from hpcags.export.extras import optional_library
from hpcags.observables.event_frames import Events
from hpcags.results.file import writing
from hpcags.version import __version__

FORMAT, FORMAT_VERSION = "hpcags events", 1
_PARTICLE_CODES = {"n": 2112, "p": 2212, "d": 1000010020}  # of the Particle Data Group
_FINAL, _BEAM = 1, 4  # HepMC's status codes
_PB_PER_MB = 1e9
_EVENTS_AT_ONCE = 2000


def _facts(events: Events) -> dict[str, Any]:
    names = ("nucleons", "beam", "target", "beam_energy", "beam_momentum", "sigma_breakup", "seed")
    return {
        **{name: getattr(events, name) for name in names},
        **{f"mass_{name}": mass for name, mass in events.masses.items()},
        "kinematics": "relativistic" if events.relativistic else "non-relativistic",
    }


def _write_csv(events: Events, path: Path) -> None:
    """One row an event, with px, py, pz and the kinetic energy e of each nucleon."""
    columns = np.concatenate([events.momenta, events.energies[:, :, None]], axis=2)
    labels = [f"{name}{number}" for number, name in enumerate(events.nucleons, 1)]
    header = ",".join(f"{part}_{label}" for label in labels for part in ("px", "py", "pz", "e"))
    np.savetxt(path, columns.reshape(len(events), -1), "%.12g", ",", header=header, comments="")


def _write_hdf5(events: Events, path: Path) -> None:
    with writing(path, "w") as file:
        own = {"format": FORMAT, "format_version": FORMAT_VERSION, "program_version": __version__}
        file.attrs.update(own | _facts(events))
        file["momenta"], file["energies"] = events.momenta, events.energies
        file["momenta"].attrs["unit"], file["energies"].attrs["unit"] = "MeV/c", "MeV"


def _hepmc() -> Any:
    return optional_library("pyhepmc", "HepMC3 files")


def _write_hepmc(events: Events, path: Path) -> None:
    """One vertex an event. A particle's energy is its mass plus its kinetic energy."""
    hepmc = _hepmc()
    run = hepmc.GenRunInfo()
    run.tools = [("hpcags", __version__, "nucleon-deuteron breakup")]
    run.weight_names = ["nominal"]
    run.attributes = {name: str(value) for name, value in _facts(events).items()}

    def particle(name: str, momentum: Any, kinetic: float, status: int) -> Any:
        mass = events.masses[name]
        made = hepmc.GenParticle((*momentum, mass + kinetic), _PARTICLE_CODES[name], status)
        made.generated_mass = mass
        return made

    text = io.BytesIO()  # the library would not report a full disk
    with path.open("wb") as file:
        with hepmc.open(text, "w") as writer:
            for number, final in enumerate(zip(events.momenta, events.energies, strict=True)):
                event = hepmc.GenEvent(run, hepmc.Units.MEV, hepmc.Units.MM)
                event.event_number, event.weights = number + 1, [1.0]
                vertex = hepmc.GenVertex()
                incoming = (0, 0, events.beam_momentum)
                vertex.add_particle_in(particle(events.beam, incoming, events.beam_energy, _BEAM))
                vertex.add_particle_in(particle(events.target, (0, 0, 0), 0, _BEAM))
                for name, momentum, kinetic in zip(events.nucleons, *final, strict=True):
                    vertex.add_particle_out(particle(name, momentum, kinetic, _FINAL))
                event.add_vertex(vertex)
                event.cross_section = cross_section = hepmc.GenCrossSection()
                cross_section.set_cross_section(_PB_PER_MB * events.sigma_breakup, 0.0)
                writer.write(event)
                if number % _EVENTS_AT_ONCE == 0:
                    file.write(text.getvalue())
                    text.seek(text.truncate(0))
        file.write(text.getvalue())


_WRITERS = {".csv": _write_csv, ".h5": _write_hdf5, ".hepmc": _write_hepmc}


def check_events_file(path: Path, overwrite: bool) -> None:
    """Refuse a file that could not be written, before any event is drawn for it."""
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"the name of the events' file {path} must end in {', '.join(_WRITERS)}")
    if path.suffix.lower() == ".hepmc":
        _hepmc()
    check_target(path, overwrite)


def write_events(events: Events, path: Path, overwrite: bool) -> None:
    """The file appears whole or not at all."""
    check_events_file(path, overwrite)
    with write_atomically(path, overwrite) as temporary:
        _WRITERS[path.suffix.lower()](events, temporary)
