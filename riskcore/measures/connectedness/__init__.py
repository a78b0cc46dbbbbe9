"""Who passes stress to whom, and how tightly the whole system moves together."""
