"""Nucleon-deuteron scattering from the Alt-Grassberger-Sandhas equations. See docs/python.md.

This module only names the public interface. Each function is imported when it is first used, so
that `import hpcags` loads neither NumPy nor MPI.
"""

from importlib import import_module
from typing import Any

from hpcags.errors import ConvergenceError, HpcagsError, InputError
from hpcags.version import __version__

_PUBLIC = {  # the module that defines each name
    "solve": "api.scattering",
    "load": "api.scattering",
    "merge": "api.scattering",
    "triton": "api.bound_states",
    "helion": "api.bound_states",
    "two_nucleon": "api.two_nucleons",
    "tabulate": "api.two_nucleons",
    "fit_quark_model": "api.two_nucleons",
    "LocalForce": "api.two_nucleons",
    "plot": "api.plot",
    "plot_breakup": "api.figures",
    "plot_spectrum": "api.spectra",
    "write_events": "api.simulation",
    "write_endf": "api.simulation",
    "truncation": "api.plot",
    "paper": "api.paper",
    "compare": "api.comparison",
    "emulate": "api.emulation",
    "load_emulator": "api.emulation",
    "calibrate": "api.emulation",
}
__all__ = ["ConvergenceError", "HpcagsError", "InputError", "__version__"]
__all__ += list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'hpcags' has no attribute {name!r}")
    return getattr(import_module(f"hpcags.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
