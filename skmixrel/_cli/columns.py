"""The cells of a column that a flag names."""

from sklearn.utils import Bunch

from skmixrel._common import Array
from skmixrel._data.tables import table_columns


def cells_of(table: Bunch, header: str, flag: str) -> Array:
    columns = dict(table_columns(table))
    if header not in columns:
        roles = [role for role, name in table.source.columns.items() if name == header]
        raise ValueError(
            f"{flag} needs a column that describes the units, but {header!r} was read "
            f"as the {roles[0] if roles else 'returns'}."
        )
    return columns[header]
