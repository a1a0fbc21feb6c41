"""A canopy retrieval that uses the whole spectrum of the albedo.

`ensemble` simulates canopies of many classes, and `rivals` the surfaces that are no canopy.
`mixture` sums each class up as a Gaussian in the sensor's `channels`, and `retrieval` weighs the
classes by how well they explain a pixel.
"""
