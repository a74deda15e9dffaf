"""The format on disk: layout, ledger, checks, merging and migration."""
