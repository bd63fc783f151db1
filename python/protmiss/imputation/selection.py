"""The imputer of the selection model."""

from __future__ import annotations

from functools import partial

from protmiss import options
from protmiss.imputation.contract import Block, Fill
from protmiss.selection import draw_gaps, gap_posterior


def selection(block: Block, *, mechanism: str = "mixed") -> Fill:
    """Each gap's posterior mean and standard deviation, and joint draws from that posterior.

    With ``mechanism="mixed"`` a gap may be random or low; ``"random"`` drops the detection curve.
    """
    random = options.choice("mechanism", mechanism, ("mixed", "random")) == "random"
    posterior = gap_posterior(block.data, random=random)
    draw = partial(draw_gaps, posterior.rows, posterior.shares, block.seed)
    return Fill(posterior.mean, posterior.sd, draw)
