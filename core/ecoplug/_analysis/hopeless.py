"""Fits that cannot succeed, because they ask more of the data than there is."""

from collections.abc import Mapping

import numpy as np

from ecoplug._analysis.block import Block
from ecoplug._pieces.design import Design
from ecoplug._pieces.model import EcosystemModel
from ecoplug_schemas import InputError

# With only a few too many, the fit runs, and its verdict names those that are not determined.
_FEW_TOO_MANY = 20


def refuse_too_many_parameters(
    model: EcosystemModel, design: Design, blocks: Mapping[str, Block]
) -> None:
    """For ``ml``: without priors, parameters that outnumber the values have no best estimate."""
    counts = {name: _unpenalised(block) for name, block in blocks.items()}
    total = sum(counts.values())
    values = sum(int((~np.isnan(one.values)).sum()) for one in design.observed.values())
    if values and total > values + _FEW_TOO_MANY:
        most = max(counts, key=counts.__getitem__)
        fewer = model.fewer_parameters or "Fix some under [priors], or join them in options.shared."
        raise InputError(
            f"The fit would estimate {total:,} parameters without priors from {values:,} values, "
            f"which cannot determine them; {counts[most]:,} are of {most}. {fewer} Or keep fewer "
            "series with `series` in [data], give the parameters priors, or fit by nuts."
        )


def _unpenalised(block: Block) -> int:
    """The unknowns that no stated prior holds. Shared elements are one, and share a prior."""
    if block.parameter.random:
        return 0
    shared, free = block.group >= 0, block.unknown & ~block.stated
    groups = np.setdiff1d(block.group[free & shared], block.group[block.stated & shared])
    return int((free & ~shared).sum()) + len(groups)
