import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from radard.bench.rig import Rig

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.support")


@pytest.fixture(scope="session")
def rig():
    """The standard radio, with frames of about 2^20."""
    return Rig()


@pytest.fixture(scope="session")
def short_rig():
    """Frames an eighth as long, for tests that need many."""
    return Rig(frame_samples=2**17)
