"""Users' functions: how they are identified, sent, called and tried out."""
