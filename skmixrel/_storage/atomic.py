"""Writing a file so that it appears complete or not at all."""

import os
import secrets
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Write beside ``path``, and move the result into place once it is complete."""
    given = Path(path)
    if given.exists() and not (given.is_file() or given.is_dir()):
        raise ValueError(
            f"{os.fspath(path)} is not a regular file, but a pipe, a device or a "
            "socket, which writing would replace. Give the name of a file."
        )
    target = Path(os.path.realpath(path))  # a link stays, and its target is replaced
    temporary = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        with open(temporary, "xb") as file:
            if target.is_file():
                temporary.chmod(target.stat().st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error
    finally:
        if temporary.exists():
            temporary.unlink()
