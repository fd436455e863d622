"""The public data set on which cross mapping is checked."""

import ecoplug as ep

SARDINE_ANCHOVY = ep.Dataset.on_github(
    "ccm_sardine_anchovy",
    repository="SugiharaLab/rEDM",
    commit="02ba7d1d4eb0a508a1aaf67fdbe75f9c668688a0",
    files={
        "inst/extdata/sardine_anchovy_sst.csv": (
            "1e2ee5c19b78f625f54f85871948ae526ef6e38691789362b66d03c3d984277b"
        ),
    },
    summary="Californian sardine and anchovy landings with sea temperature, 1929-2006.",
    credit="The R package rEDM, Regents of the University of California.",
    licence="BSD 2-clause",
)
