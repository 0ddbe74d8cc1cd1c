import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from fcmt._kernels import units

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data sets, which cannot be redistributed."""
    folder = Path(os.environ.get("FCMT_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real data sets are absent; set FCMT_DATA to their folder")
    return folder


@pytest.fixture(params=units.AVAILABLE)
def vector_unit(request):
    """Run the test on each vector unit that this processor has."""
    before = units.in_use()
    units.cap(request.param)
    yield request.param
    units.cap(before)


@pytest.fixture(autouse=True)
def _same_draws_in_any_order(request):
    """A test gets its module's generator as the import left it, whichever tests ran before."""
    rng = getattr(request.module, "RNG", None)
    state = None if rng is None else rng.bit_generator.state
    yield
    if rng is not None:
        rng.bit_generator.state = state
