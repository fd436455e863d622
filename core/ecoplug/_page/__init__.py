"""What plugins and the core draw reports with."""
