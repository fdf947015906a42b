"""The reading of files as people download and save them: from bytes to a grid of cells, a sheet, and series.

`source.py` is the way in. `formats` turns bytes into grids, `layouts` finds the header and the times, and `series`
puts the values on even intervals. `cells` parses single dates, numbers and units for all of them.
"""
