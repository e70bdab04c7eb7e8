"""The keys under `[model.convolution]`."""

from hazefield.pipeline.section import Section


class ConvolutionSettings(Section):
    pass
