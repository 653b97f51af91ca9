"""RESULT.h5.partial, the folder that holds an unfinished run. Only rank 0 uses this class.

lock          who is running
run.json      the input that the blocks belong to, and the name of the run
run-NAME/     the blocks, and the result while it is being written
"""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from hpcags.atomic import check_target, reason
from hpcags.errors import HpcagsError, InputError
from hpcags.restart.checkpoint import Checkpoint, saving_to
from hpcags.restart.lock import Lock
from hpcags.results.identity import first_difference, same_force
from hpcags.results.reader import open_result

CHECKPOINT_VERSION = 1


class WorkFolder:
    """Locked from construction to `close`. `overwrite` also gives up the blocks of other input."""

    def __init__(self, output: Path, overwrite: bool) -> None:
        self.output, self.overwrite = output, overwrite
        self.path = Path(f"{output}.partial")
        self._manifest = self.path / "run.json"
        check_target(output, overwrite or os.path.exists(self._manifest))
        try:
            self._lock = Lock(self.path / "lock", str(output))
        except OSError as error:
            with suppress(OSError):
                self.path.rmdir()
            raise InputError(f"cannot write to {self.path}: {reason(error)}") from error

    def _saved(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self._manifest.read_text()))
        except (OSError, ValueError, TypeError):
            return {}

    def _has_blocks(self) -> bool:
        if self._saved().get("checkpoint_version", CHECKPOINT_VERSION) != CHECKPOINT_VERSION:
            return True  # they may have other names
        return any(Checkpoint(folder).keys() for folder in self.path.glob("run-*"))

    def _obstacle(self, identity: Mapping[str, Any], fingerprint: Sequence[float]) -> str | None:
        """Why the saved run cannot be continued."""
        saved = self._saved()
        if saved.get("checkpoint_version") != CHECKPOINT_VERSION:
            return "its run.json is damaged or from another version of hpcags"
        if name := first_difference(saved["identity"], json.loads(json.dumps(identity))):
            return f"{name} has changed"
        if not same_force(saved["fingerprint"], fingerprint):
            return "the values of the potential have changed"
        return None

    def is_published(self, tables: Mapping[str, Any], fingerprint: Sequence[float]) -> bool:
        """Whether this very run was killed after it had renamed its result."""
        with suppress(HpcagsError), open_result(self.output) as file:
            return bool(
                file.attrs.get("run_name", "") == f"run-{self._saved().get('name')}"
                and json.loads(file.attrs["input"]) == tables
                and same_force(file.attrs["fingerprint"], fingerprint)
            )
        return False

    def begin(self, identity: Mapping[str, Any], fingerprint: Sequence[float]) -> Path:
        """The folder for the blocks: the saved one if it has the same input, or else a new one."""
        check_target(self.output, self.overwrite)
        obstacle = self._obstacle(identity, fingerprint)
        if obstacle and self._has_blocks() and not self.overwrite:
            raise InputError(
                f"{self.path} holds an unfinished run that cannot be continued: {obstacle}. "
                "Restore its input, name another output, or discard it with --overwrite"
            )
        name = os.urandom(6).hex() if obstacle else self._saved()["name"]
        blocks = self.path / f"run-{name}"
        with saving_to(self.path):
            if obstacle:
                self.discard()
                manifest = {"checkpoint_version": CHECKPOINT_VERSION, "name": name}
                manifest.update(identity=identity, fingerprint=list(fingerprint))
                self._manifest.write_text(json.dumps(manifest))  # before any block exists
            blocks.mkdir(exist_ok=True)
        self._tidy()
        return blocks

    def _tidy(self) -> None:
        """Remove what a run leaves half done."""
        for pattern in ("*.new", "result.h5*", "claims-*"):
            for leftover in self.path.glob(f"run-*/{pattern}"):
                _remove(leftover)

    def discard(self) -> None:
        """Remove the blocks, and last of all the manifest that describes them."""
        for folder in self.path.glob("run-*"):
            _remove(folder)
        _remove(self._manifest)

    def close(self, finished: bool) -> None:
        """Unlock; the folder stays only if it holds work that is still needed."""
        if finished or not self._has_blocks():
            self.discard()
        self._tidy()
        self._lock.release()
        with suppress(OSError):
            self.path.rmdir()


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
