"""Every measured figure in the manual. Run `python -m benchmarks --help` in the checkout."""
