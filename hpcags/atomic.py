"""Files that appear whole or not at all, and never replace another silently."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcags.errors import HpcagsError, InputError


def _may_replace(path: Path) -> bool:
    """In a folder with the sticky bit, such as /tmp, only owners may."""
    folder = path.parent.stat()
    owners = (0, folder.st_uid, path.lstat().st_uid)
    return not folder.st_mode & stat.S_ISVTX or os.geteuid() in owners


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse a file that cannot or must not be written, before any work is done for it."""
    try:
        with suppress(FileNotFoundError, NotADirectoryError):
            path.lstat()  # from Python 3.14, the tests below hide that a name is too long
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file to write")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file; name another one to write")
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists; choose another name, or use --overwrite")
        if path.exists() and not _may_replace(path):
            raise InputError(f"cannot replace {path}: it belongs to another user")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    except OSError as error:
        raise InputError(f"cannot write {path}: {reason(error)}") from error
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: the folder {path.parent} is not writable")


def reason(error: BaseException) -> str:
    """What went wrong with a file, in the system's words if it has any."""
    number = getattr(error, "errno", None)
    return os.strerror(number) if number else " ".join(str(error).split())


def publish(temporary: Path, path: Path, overwrite: bool, sync: bool = True) -> None:
    """Give a finished file its name; with `sync`, only once it has reached the disk."""
    if sync:
        with temporary.open("rb") as file:
            os.fsync(file.fileno())
    check_target(path, overwrite)
    os.replace(temporary, path)


@contextmanager
def write_atomically(path: str | os.PathLike[str], overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if the block succeeds."""
    target = Path(path)
    check_target(target, overwrite)
    temporary = target.with_name(f".hpcags-{os.urandom(6).hex()}{target.suffix}")
    try:
        yield temporary
        publish(temporary, target, overwrite)
    except OSError as error:
        raise HpcagsError(f"cannot write {target}: {reason(error)}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
