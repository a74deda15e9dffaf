"""The tests and estimators of Bai and Perron (1998, 2003a), and their bootstraps."""
