"""What a run gives its user, and the HDF5 file that keeps it.

result, bound_state       the objects; `breakup` and `inclusive` are parts of an energy's
errors                    the numerical error of any number, by its source
truncation                the error of the chiral expansion
summary, export, table    as text, JSON and CSV
writer, reader, merge     the file's layout, on `file`, `ragged` and `checksums`
"""
