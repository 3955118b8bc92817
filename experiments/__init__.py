"""Studies and benchmarks. Run each from the checkout, as in `python -m experiments.bench`."""
