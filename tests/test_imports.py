"""Commands import late, so the demo alone would not show that a library is too old."""

import pkgutil
from importlib import import_module

import hazefield

# Importing these runs them.
SCRIPTS = {"hazefield.__main__", "hazefield.storage.migrations.env"}


def test_every_module_can_be_imported():
    names = {module.name for module in pkgutil.walk_packages(hazefield.__path__, "hazefield.")}
    assert names > SCRIPTS
    for name in sorted(names - SCRIPTS):
        import_module(name)
