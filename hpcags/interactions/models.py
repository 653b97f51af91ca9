"""The built-in forces by name. Each is imported only when it is asked for."""

from difflib import get_close_matches
from importlib import import_module
from typing import Any

from hpcags.errors import InputError
from hpcags.interactions.base import Interaction

# Module, class, and the options that it takes besides hbar2_over_m.
_MODELS: dict[str, tuple[str, str, tuple[str, ...]]] = {
    "mt13": ("malfliet_tjon", "MalflietTjon", ()),
    "av14": ("argonne", "ArgonneV14", ()),
    "av18": ("argonne", "ArgonneV18", ("electromagnetic",)),
    "cdbonn": ("cdbonn", "CDBonn", ()),
    "n2lo-opt": ("chiral.n2lo", "N2LOOpt", ()),
    "nnlo-sat": ("chiral.n2lo", "NNLOSat", ()),
    "n3lo-idaho": ("chiral.idaho", "IdahoN3LO", ()),
    "sms": ("chiral.sms", "SMS", ("order", "cutoff")),
    "quark": ("quark.model", "QuarkModel", ("parameters", "renormalise")),
    "fss2-reconstructed": ("quark.model", "Fss2Reconstructed", ("renormalise",)),
}
BUILT_IN = tuple(_MODELS)


def built_in(model: str, **options: Any) -> Interaction:
    """The force of that name. An option that is None keeps the model's own value."""
    if model not in _MODELS:
        close = get_close_matches(model.lower(), BUILT_IN, n=1)
        hint = f'did you mean "{close[0]}"?' if close else f"choose from {', '.join(BUILT_IN)}"
        raise InputError(f'interaction.model: there is no built-in force "{model}"; {hint}')
    module, name, accepted = _MODELS[model]
    given = {key: value for key, value in options.items() if value is not None}
    for key in given:
        if key not in ("hbar2_over_m", *accepted):
            raise InputError(f'interaction.{key} does not apply to model "{model}"')
    force: Interaction = getattr(import_module(f"hpcags.interactions.{module}"), name)(**given)
    return force
