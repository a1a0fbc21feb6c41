"""Composites: many overlapping scenes on one grid.

`run` leads the work. `layout` says what a composite holds, `grid` where, and `periods` when.
`tiles` makes it piece by piece, from what `sampling` reads and `rules` combines.
"""
