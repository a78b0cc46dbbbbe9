"""The Official scores page and its parts."""
