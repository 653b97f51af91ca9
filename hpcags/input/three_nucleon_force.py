"""The three-nucleon force that an input names."""

from hpcags.input.settings import Settings
from hpcags.interactions.three_nucleon import published
from hpcags.interactions.three_nucleon.base import ThreeNucleonForce
from hpcags.interactions.three_nucleon.chiral import ChiralForce
from hpcags.interactions.three_nucleon.tucson_melbourne import TucsonMelbourne
from hpcags.interactions.three_nucleon.urbana import UrbanaIX
from hpcags.interactions.three_nucleon.user import UserForce


def build_three_nucleon_force(settings: Settings) -> tuple[ThreeNucleonForce | None, list[str]]:
    """The force, or None if the input asks for none; and warnings about it."""
    constants = settings.table("three_nucleon")
    model, pair_force = constants.pop("model"), settings.pair_force_name
    if callable(model):
        own = UserForce(model)
        return own, own.range_warnings()
    if model == "urbana-ix":
        fitted_with = [published.URBANA_PAIR_FORCE]
        return UrbanaIX(**constants), _pairing_warnings("urbana-ix", fitted_with, pair_force)
    if model == "tm99":
        cutoffs = published.TM99_CUTOFFS
        fitted_with = [name for name in cutoffs if cutoffs[name] == constants["cutoff"]]
        warnings = _pairing_warnings("tm99", fitted_with or list(cutoffs), pair_force)
        return TucsonMelbourne(**constants), warnings
    if model == "chiral":
        warnings = _chiral_warnings(published.ChiralSet(**constants), pair_force)
        return ChiralForce(**constants), warnings
    return None, []


def _pairing_warnings(model: str, fitted_with: list[str], pair_force: str) -> list[str]:
    if pair_force in fitted_with:
        return []
    return [
        f"the three-nucleon force {model} was fitted with the pair force "
        f"{' or '.join(fitted_with)}, not with {pair_force}; check the triton's energy"
    ]


def _chiral_warnings(constants: published.ChiralSet, pair_force: str) -> list[str]:
    """Other values of c_d and c_e under the pair force's own regulator are taken as deliberate."""
    warnings = []
    if constants in published.UNCONFIRMED_SETS:
        warnings.append(
            "c_e and the regulator of the three-nucleon force of n2lo-opt are unconfirmed: "
            "they were not compared with the publication"
        )
    if owners := [name for name, sets in published.CHIRAL_SETS.items() if constants in sets]:
        return warnings + _pairing_warnings("chiral", owners, pair_force)
    if not published.chiral_set(pair_force, constants.regulator, constants.cutoff, constants.power):
        warnings.append(
            "no chiral three-nucleon force with this regulator and cut-off is known to have been "
            f"fitted with the pair force {pair_force}; check the triton's energy"
        )
    return warnings
