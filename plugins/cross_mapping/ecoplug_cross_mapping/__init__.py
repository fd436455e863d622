"""Convergent cross mapping (Sugihara et al. 2012, Science 338:496), for any table of series."""
