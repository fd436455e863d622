"""What-if questions: from their description, through a plan, to trajectories and contrasts."""
