"""Running algorithms on the caller's own data, which need not be laid out as a product is.

`arrays` names the axes of plain arrays, and `spelling` brings names and units to the conventions.
`arrangement` cuts the data into products and joins the results again. `applying` and `running` are
the two ways in, and `chunked` does the work of the first lazily.
"""
