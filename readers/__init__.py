"""From users' files and tables to wind. `read.py` reads whole files, and `lines.py` a live feed.

The folders are the stages. `tables/` turns bytes into cells, `meaning/` works out what the columns
hold, with the help of `providers/`, and `rows/` makes the wind. The other files read single cells
and names, for all the stages.
"""
