"""What an unfinished run has saved."""

from pathlib import Path

from hpcags.restart.checkpoint import Checkpoint


def saved(folder="."):
    """The file and the position of each intact block in the checkpoints below a folder."""
    return sorted(
        (run / place.file, place.position)
        for run in Path(folder).glob("**/*.partial/run-*")
        for path in Checkpoint(run).files()
        for _, place, _ in Checkpoint(run).intact_blocks(path)
    )
