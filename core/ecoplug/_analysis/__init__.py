"""From an analysis file and its tables to a checked study. Nothing here compiles."""
