"""Compile the kernels into numba's cache, by the smallest runs that use them.

Otherwise each of pytest's workers, and each node that a test starts, would compile its own.
"""

import windmesh
from support import with_gusts_and_model

DESIGNS = ({"link": "hub", "downlink_budget": 0.5}, {"link": "lora"}, {"forecast_at": "hub"})

if __name__ == "__main__":
    wind, model = with_gusts_and_model(windmesh.read("thesis", synthetic={"samples": 20}))
    for design in DESIGNS:
        for fast in (False, True):
            windmesh.simulate(wind, weather_model=model, fast=fast, references=False, **design)
    windmesh.inspect(wind)
    windmesh.Filter(1, "rls").step([1], 1)
