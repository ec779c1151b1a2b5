"""The public functions and their results, with one module for each job."""
