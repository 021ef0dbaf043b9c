"""Opens the layers and files that a run reads."""
