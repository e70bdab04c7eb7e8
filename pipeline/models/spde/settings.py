"""The keys under `[model.spde]`."""

from hazefield.pipeline.section import Section


class SpdeSettings(Section):
    pass
