"""Default probabilities as markets price them, and what they imply for joint failures."""
