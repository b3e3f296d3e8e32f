"""Telling taxa from the other columns of a table. Names propose, and arithmetic decides.

Evidence is counted in points, which are rough natural logarithms of odds. `clues` looks at each column alone, `sums`
for columns that add up others, and `closure` at what the rows sum to. `decision` scores whole readings with all three.
"""
