"""A star: sites that only send, and the hub that forecasts for them. No I/O and no clock.

`wire` and `sender` need only the standard library. The folder `c` has the same sender in C.
"""
