"""From a grid of cells to the content of each kind of table, and back."""
