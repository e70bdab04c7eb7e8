"""The keys under `[model.gdc]`."""

from hazefield.pipeline.section import Section


class GdcSettings(Section):
    pass
