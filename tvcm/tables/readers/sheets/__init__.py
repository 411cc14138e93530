"""Where the cells of a sheet lie, for each kind of workbook, and copies in which they lie close together.

calamine lays a sheet out as a full grid from its first cell to its last, so one stray cell can cost gigabytes. It is
therefore handed a copy without the empty rows and columns. Only positions change: every value is still read by it.
"""
