"""The readers of the kind ``swath``.

`recognition` tells the formats apart. The module of each format opens a product as a
`level1.Level1`, `swath` turns that into a lazy dataset, and `subsets` cuts it into scenes.
"""
