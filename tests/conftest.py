from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=25, database=None
)
settings.load_profile("quick")

EXTERNAL = Path(__file__).parents[2] / "shared" / "data" / "external"


@pytest.fixture
def external():
    """Read a table whose licence keeps it out of the project, or skip."""

    def read(name):
        if not EXTERNAL.is_dir():
            pytest.skip("the external reference data is not beside the checkout")
        return pd.read_csv(EXTERNAL / f"{name}.csv")

    return read
