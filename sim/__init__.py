"""Nodes in one process: the SimPy harness, faults, compiled runs, trials, sweeps and costs."""
