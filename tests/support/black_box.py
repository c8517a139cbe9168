"""A likelihood that PyTensor cannot differentiate."""

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.op import Op


class BlackBox(Op):
    itypes, otypes = (pt.dvector,), (pt.dscalar,)

    def __init__(self, log_density):
        self.log_density = log_density

    def perform(self, node, inputs, outputs):
        outputs[0][0] = np.asarray(self.log_density(inputs[0]))
