"""RESULT.h5.partial, the folder that holds an unfinished run. Only rank 0 uses this class.

lock          who is running
run.json      the input and the meshes that the blocks belong to, and the name of the run
run-NAME/     the blocks, and the result while it is being written
"""

from __future__ import annotations

import json
import math
import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from hpcags.atomic import check_target, publish, reason
from hpcags.errors import HpcagsError, InputError
from hpcags.input.settings import with_defaults
from hpcags.restart.checkpoint import Checkpoint, saving_to
from hpcags.restart.format_1 import old_keys
from hpcags.restart.lock import Lock
from hpcags.results.file import open_result
from hpcags.results.identity import first_difference, first_other_mesh, same_force

# To be raised when saved blocks change their layout, or their meaning on the same meshes.
CHECKPOINT_VERSION = 3
_VERSIONS = range(1, CHECKPOINT_VERSION + 1)


class WorkFolder:
    """Locked from construction to `close`. `overwrite` also gives up the blocks of other input."""

    def __init__(self, output: Path, overwrite: bool) -> None:
        self.output, self.overwrite = output, overwrite
        self.path = Path(f"{output}.partial")
        self._manifest = self.path / "run.json"
        self._has_begun = False
        self._is_as_released = False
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
        if self._saved().get("checkpoint_version", 1) not in _VERSIONS:
            return True  # they may have other names
        folders = self.path.glob("run-*")
        return any(
            Checkpoint(one).has_blocks() or old_keys(one) or any(one.glob("steps/*.step"))
            for one in folders
        )

    def _obstacle(self, new: Mapping[str, Any]) -> str | None:
        """Why the saved run cannot be continued by one with the manifest `new`."""
        saved = self._saved()
        try:
            version, identity = saved["checkpoint_version"], with_defaults(saved["identity"])
            identity.pop("the version of hpcags", None)  # format 1 has this for its meshes
            if version not in _VERSIONS:
                return "it is from another version of hpcags, with another format"
            identity["mesh"] = {**new["identity"]["mesh"], **identity["mesh"]}  # sizes added since
            if name := first_difference(identity, new["identity"]):
                return f"{name} has changed"
            if not same_force(saved["fingerprint"], new["fingerprint"]):
                return "the values of the potential have changed"
            if name := first_other_mesh(saved.get("discretisation", {}), new["discretisation"]):
                return f"this version of hpcags has another discretisation ({name})"
            if not saved["name"].isalnum():
                raise ValueError
        except (KeyError, TypeError, ValueError, AttributeError):
            return "its run.json is damaged or from another version of hpcags"
        return None

    def has_released_blocks(self, identity: Mapping[str, Any]) -> bool:
        """Whether this input was begun with format 1 or 2, whose meshes and boxes it must keep."""
        saved = self._saved()
        if (
            saved.get("as_released", saved.get("checkpoint_version") in (1, 2))
            and self._has_blocks()
        ):
            alike: dict[str, Any] = {"fingerprint": saved.get("fingerprint"), "discretisation": {}}
            new = {"identity": json.loads(json.dumps(identity)), **alike}
            self._is_as_released = not self._obstacle(new)
        return self._is_as_released

    def is_published(self, tables: Mapping[str, Any], fingerprint: Sequence[float]) -> bool:
        """Whether this very run was killed after it had renamed its result, which is intact."""
        if not self._manifest.exists():
            return False
        with suppress(HpcagsError):
            with open_result(self.output, checked_whole=0) as file:
                is_ours = (
                    file.attrs.get("run_name", "") == f"run-{self._saved().get('name')}"
                    and with_defaults(json.loads(file.attrs["input"])) == tables
                    and same_force(file.attrs["fingerprint"], fingerprint)
                )
            if is_ours:
                with open_result(self.output, checked_whole=math.inf):
                    return True
        return False

    def begin(
        self,
        identity: Mapping[str, Any],
        fingerprint: Sequence[float],
        discretisation: Mapping[str, Sequence[float]],
    ) -> Path:
        """The folder for the blocks: the saved one if they fit this run, or else a new one."""
        check_target(self.output, self.overwrite)
        manifest: dict[str, Any] = {
            "checkpoint_version": CHECKPOINT_VERSION,
            "identity": json.loads(json.dumps(identity)),
            "fingerprint": list(fingerprint),
            "discretisation": discretisation,
            "as_released": self._is_as_released,
        }
        obstacle = self._obstacle(manifest)
        if obstacle and self._has_blocks() and not self.overwrite:
            raise InputError(
                f"{self.path} holds an unfinished run that cannot be continued: {obstacle}. "
                "Restore its input, name another output, or discard it with --overwrite"
            )
        manifest["name"] = os.urandom(6).hex() if obstacle else self._saved()["name"]
        blocks = self.path / f"run-{manifest['name']}"
        self._has_begun = True
        with saving_to(self.path):
            if obstacle:
                self.discard()
            if obstacle or self._saved()["checkpoint_version"] != CHECKPOINT_VERSION:
                temporary = self.path / "run.json.new"
                temporary.write_text(json.dumps(manifest))
                publish(temporary, self._manifest, overwrite=True, sync=not obstacle)
            blocks.mkdir(exist_ok=True)
        self._tidy()
        return blocks

    def _tidy(self) -> None:
        """Remove what a run leaves half done."""
        for pattern in ("claims-*", "*result*", "*.new", "*/*.new"):
            for leftover in self.path.glob(f"run-*/{pattern}"):
                _remove(leftover)
        _remove(self.path / "run.json.new")

    def discard(self) -> None:
        """Remove the blocks, and last of all the manifest that describes them."""
        for folder in self.path.glob("run-*"):
            _remove(folder)
        _remove(self._manifest)

    def close(self, finished: bool) -> None:
        """Unlock; the folder stays only if it holds work that is still needed."""
        if finished or (self._has_begun and not self._has_blocks()):
            self.discard()
        self._tidy()
        self._lock.release()
        with suppress(OSError):
            self.path.rmdir()


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
