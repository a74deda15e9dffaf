"""Wild bootstrap tests for breaks in 2SLS models: Boldea, Cornea-Madeira and Hall (2019)."""
