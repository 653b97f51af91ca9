"""The two-nucleon force that an input names."""

from pathlib import Path

from hpcags.input.settings import Settings
from hpcags.interactions.base import CheckedForce, Interaction
from hpcags.interactions.models import built_in


def build_interaction(settings: Settings) -> Interaction:
    """The force that the settings name, with the factors of `interaction.scale`."""
    force = _unscaled(settings)
    if not (scale := settings["interaction.scale"]):
        return force
    from hpcags.interactions.scaled import ScaledForce, named_wave

    if force is settings["interaction.model"]:  # a user's object, which may return any array-like
        force = CheckedForce(force)
    return ScaledForce(force, {named_wave(name): factor for name, factor in scale.items()})


def scale_warnings(settings: Settings, is_nucleus: bool) -> list[str]:
    """About factors on waves that the calculation leaves out. A nucleus takes no higher waves."""
    scale = settings["interaction.scale"]
    if not scale or (settings["basis.higher_waves"] and not is_nucleus):
        return []
    from hpcags.interactions.scaled import named_wave

    space = settings.space_at(None)
    return [
        f"interaction.scale: {name} has no effect, since it lies beyond i_max = {space.i_max}"
        for name in scale
        if named_wave(name) not in space.waves()
    ]


def _unscaled(settings: Settings) -> Interaction:
    options = settings.table("interaction")
    model = options.pop("model")
    del options["isospin"]
    options.pop("scale", None)
    if model == "table":
        from hpcags.tables.potential_table import read_table  # most runs do without it

        rgm = settings.table("interaction.rgm") or None
        s_waves = settings["basis.i_max"] == "S"
        return read_table(Path(options.pop("file")), rgm=rgm, s_waves_only=s_waves, **options)
    if isinstance(model, str):
        return built_in(model, **options)
    own: Interaction = model
    return own
