"""Writing and reading model files."""

import hashlib
import json
import os
import secrets
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import public
from skmixrel._storage.codec import Decoder, MissingClassError, encode

FORMAT, VERSION = "skmixrel-model", 1


@public("skmixrel")
def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted estimator to a JSON file that every later release can load.

    The file appears whole or not at all, so a failure leaves an earlier file
    as it was.

    Parameters
    ----------
    model : fitted skmixrel estimator
    path : path-like
    """
    if not (
        isinstance(model, BaseEstimator)
        and type(model).__module__.startswith("skmixrel")
    ):
        raise ValueError(
            f"save takes a skmixrel estimator; got {type(model).__name__}. From a "
            "scikit-learn search or pipeline, take the fitted estimator inside it."
        )
    check_is_fitted(model)
    body = encode(model)
    document = {
        "format": FORMAT,
        "version": VERSION,
        "sha256": _digest(body),
        "model": body,
    }

    target = Path(path).resolve()  # through a link, not over it
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "x", encoding="ascii") as file:
            file.write(json.dumps(document, allow_nan=False) + "\n")
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error
    finally:
        if draft.exists():
            draft.unlink()


@public("skmixrel")
def load(path: str | os.PathLike[str], *, classes: Iterable[type] = ()) -> Any:
    """Read an estimator that `save` wrote. Nothing in the file is run or imported.

    Parameters
    ----------
    path : path-like
    classes : sequence of type, default=()
        Your own families and solvers, if the model uses any.

    Returns
    -------
    fitted estimator

    Raises
    ------
    ValueError
        If the file is damaged, of another kind, or from a newer release.
    """
    name, content = os.fspath(path), Path(path).read_bytes()
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{name} is damaged, or is not a saved skmixrel model: it is not JSON."
        ) from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(
            f"{name} is not a saved skmixrel model: it lacks the format mark."
        )
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, which is newer than this release's "
            f"{VERSION}. Upgrade skmixrel to read it."
        )

    try:
        if version != VERSION:
            raise ValueError(f"there is no format version {version!r}")
        if document["sha256"] != _digest(document["model"]):
            raise ValueError("its content does not match its checksum")
        model = Decoder(classes)(document["model"])
        check_is_fitted(model)
    except MissingClassError:
        raise
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        reason = (
            f"it lacks or misnames {error}" if isinstance(error, KeyError) else error
        )
        raise ValueError(f"{name} is damaged: {reason}.") from error
    return model


def _digest(body: Any) -> str:
    """Hash the content and not its layout, so that reformatting does no harm."""
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()
