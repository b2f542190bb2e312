import gc

import pandas as pd
import pytest
from hypothesis import settings

from benchmarks.problems import EXTERNAL

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=25, database=None
)
settings.load_profile("quick")

# The imports and the collected tests are millions of objects that never die, and the
# collector would go through them all again and again.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def external():
    """Read a table whose licence keeps it out of the project, or skip."""

    def read(name):
        if not EXTERNAL.is_dir():
            pytest.skip("the external reference data is not beside the checkout")
        return pd.read_csv(EXTERNAL / f"{name}.csv")

    return read
