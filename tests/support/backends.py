import pytest

# For a long test of something that quick ones already cover on both.
mainly_on_servers = pytest.mark.parametrize(
    "backend",
    [pytest.param("sqlite and a folder", marks=pytest.mark.long), "postgresql and s3"],
    indirect=True,
)
