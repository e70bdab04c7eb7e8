"""The keys under `[model.kriging]`."""

from hazefield.pipeline.section import Section


class KrigingSettings(Section):
    pass
