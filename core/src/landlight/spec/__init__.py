"""The small core of the design, and the place to start reading.

A plugin answers the `hooks` with the things that `specs` defines: readers, algorithms, kinds of
product, writers and commands. Their settings are a `config.Config`. The `registry` collects what
all installed plugins offer, and a `pipeline` names one algorithm for each of its steps. Nothing
here touches a pixel: the floor `engine` runs a pipeline.
"""
