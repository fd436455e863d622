"""Hierarchical distance sampling on line transects (Bowler et al. 2020)."""

import ecoplug as ep
from ecoplug_distance_sampling.examples import DATASETS, EXAMPLES

ECOPLUG_API = 1


@ep.hookimpl
def ecoplug_pieces() -> list[ep.Piece]:
    return [
        ep.Piece(
            "model",
            "distance-sampling",
            "ecoplug_distance_sampling.model:DistanceSampling",
            "Line transects, from one survey to national dynamics (Bowler et al. 2020)",
        ),
        ep.Piece(
            "observation",
            "half-normal-detection",
            "ecoplug_distance_sampling.detection:HalfNormalDetection",
            "Distances from a transect, under a half-normal detection function",
        ),
        ep.Piece(
            "observation",
            "hazard-rate-detection",
            "ecoplug_distance_sampling.detection:HazardRateDetection",
            "Distances from a transect, under a hazard-rate detection function",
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
    "model": "distance-sampling",
    "observation": "half-normal-detection hazard-rate-detection",
    "example": "wren ptarmigan-small ptarmigan norway",
    "data set": "distance_wren ptarmigan_norway ptarmigan_rodents",
}
