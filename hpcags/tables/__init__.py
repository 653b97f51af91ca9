"""Tables as people save them, and those of potentials and phase shifts.

text            a file becomes text, and a cell a number
units           units and frames in all their spellings, and the parts of a heading
columns         a line becomes cells, and cells become columns of numbers
layout          which lines are headers, rows and comments; measurements/table reads on from here
headings        a table with one header, whose columns are asked for by name
potential_*, phase_table, truncation   the tables of forces
"""
