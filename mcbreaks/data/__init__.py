"""Users' files and frames, and the example series."""
