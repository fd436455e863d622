"""From cells to times, and from times to the steps of a series."""
