"""The two-nucleon force that an input names."""

from pathlib import Path

from hpcags.input.settings import Settings
from hpcags.interactions.base import Interaction
from hpcags.interactions.models import built_in


def build_interaction(settings: Settings) -> Interaction:
    """The force that the settings name."""
    options = settings.table("interaction")
    model = options.pop("model")
    del options["isospin"]
    if model == "table":
        from hpcags.tables.potential_table import read_table  # most runs do without it

        rgm = settings.table("interaction.rgm") or None
        s_waves = settings["basis.i_max"] == "S"
        return read_table(Path(options.pop("file")), rgm=rgm, s_waves_only=s_waves, **options)
    if isinstance(model, str):
        return built_in(model, **options)
    own: Interaction = model
    return own
