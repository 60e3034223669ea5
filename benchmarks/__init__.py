"""relnb and its peers on the same work. `python3 run.py bench` runs them."""
