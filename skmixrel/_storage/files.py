"""Writing and reading model files."""

import json
import os
from collections.abc import Iterable
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skmixrel._common import public
from skmixrel._migrations import VERSION, has_checksum
from skmixrel._storage.atomic import write_atomically
from skmixrel._storage.checksum import canonical, digest
from skmixrel._storage.codec import Decoder, MissingClassError, encode
from skmixrel._storage.document import FORMAT, check_limits, read_document


@public("skmixrel")
def save(model: BaseEstimator, path: str | os.PathLike[str]) -> None:
    """Write a fitted estimator to a JSON file that every later release can load.

    The file appears whole or not at all, so a failure leaves an earlier file
    as it was.

    Parameters
    ----------
    model : fitted skmixrel estimator
    path : path-like

    Raises
    ------
    ValueError
        If ``path`` is a pipe, a device or a socket, or the file would be too
        large for `load`.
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
        "sha256": digest(canonical(body)),
        "model": body,
    }
    content = json.dumps(document, allow_nan=False).encode() + b"\n"
    check_limits(os.fspath(path), content)
    write_atomically(path, content)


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
        If the file is damaged, of another kind, from a newer release, or
        larger than 500 MB.
    """
    name, document = os.fspath(path), read_document(path)
    version: Any = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, which is newer than this release's "
            f"{VERSION}. Upgrade skmixrel to read it."
        )

    try:
        if version not in range(1, VERSION + 1):
            raise ValueError(f"there is no format version {version!r}")
        body = document["model"]
        if has_checksum(version):
            body = canonical(body)
            if digest(body) != document["sha256"]:
                raise ValueError("its content does not match its checksum")
        model = Decoder(classes, version)(body)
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
