"""EcoState: Ecopath's mass balance and Ecosim's dynamics as one state-space model."""

import ecoplug as ep
from ecoplug_ecostate.examples import DATASETS, EXAMPLES

ECOPLUG_API = 1


@ep.hookimpl
def ecoplug_pieces() -> list[ep.Piece]:
    return [
        ep.Piece(
            "model",
            "ecostate",
            "ecoplug_ecostate.model:EcoState",
            "A mass-balanced food web with process error, fitted to surveys and catches",
        ),
        ep.Piece(
            "command",
            "balance",
            "ecoplug_ecostate.rpath.command:balance_command",
            "Balance an Ecopath model from Rpath's two parameter files",
        ),
    ]


@ep.hookimpl
def ecoplug_examples() -> list[ep.Example]:
    return EXAMPLES


@ep.hookimpl
def ecoplug_datasets() -> list[ep.Dataset]:
    return DATASETS


# The names of the first release. Any later one yields to a user's or a third party's.
_RESERVED = {
    "model": "ecostate",
    "command": "balance",
    "example": "six-taxa bering-sea",
    "data set": "bering_sea rpath_anchovy_bay rpath_bering",
}
