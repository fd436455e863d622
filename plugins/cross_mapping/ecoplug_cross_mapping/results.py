"""What ``ccm`` and ``ccm_experiment`` return."""

import attrs
import pandas as pd


@attrs.frozen(eq=False)
class CrossMap:
    """What cross mapping found.

    skill: ``source, target, library_size, skill``, where the lags of source estimate target.
    links: for each ``cause`` and ``effect``, the final skill, its tests, and ``inferred``. A cause
        leaves its trace in its effect, so the effect is the source and the cause the target.
    simplex: ``series, embedding, skill, chosen``; empty if the embedding was given.
    embeddings: the dimension used for each series.
    notes, warnings: how the table was read, and what in it may make the result wrong.
    """

    skill: pd.DataFrame
    links: pd.DataFrame
    simplex: pd.DataFrame
    embeddings: dict[str, int]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()


@attrs.frozen(eq=False)
class Experiment:
    """What cross mapping found in simulations of a known web.

    skill: ``view, source, target, library_size, skill``, averaged over the valid runs.
    links: for each ``view``, ``cause`` and ``effect``, whether the link is ``true``; its mean
        ``skill`` and ``gain``; whether it is ``inferred`` by the paper's rule; the share of the
        ``valid_runs`` in which it also beats surrogates (``beats_surrogates``); the ``embedding``.
    warnings: what makes these links doubtful.
    """

    skill: pd.DataFrame
    links: pd.DataFrame
    runs: int
    warnings: tuple[str, ...] = ()
