"""The scores by which authorities designate systemic banks, and the buffers that follow."""
