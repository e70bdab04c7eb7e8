import os

import pytest


def missing(reason):
    """Skip, except in continuous integration, where everything must be there."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
