"""The small core of the design, and the place to start reading.

Read the modules in this order:

1. `specs` defines what a plugin can offer: readers, algorithms, kinds of product, writers and
   commands. Each is a frozen description that points at ordinary functions.
2. `kinds` lists the kinds of product through which plugins fit together.
3. `config` is the base class of all settings.
4. `hooks` are the functions by which a plugin hands over its descriptions.
5. `registry` calls the hooks of every installed plugin, and looks things up by name.
6. `pipeline` reads a file of steps, each of which names an algorithm and its settings.
7. `functions` imports a plugin's functions on first use, and `faults` names the plugin when one
   of them fails.

The rest can wait. `pipeline_file` checks the outline of a pipeline's file, `unregistered` and
`fingerprint` let a notebook's function do a step, and `brdf_models` finds the reflectance model of
a product. ``catalogue.toml`` says which plugin to install for a name that is missing.

Nothing here touches a pixel or imports NumPy. Pipelines are run by `landlight.engine`.
"""
