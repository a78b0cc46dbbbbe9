"""Who matters, who is fragile, and how stressed the system is."""
