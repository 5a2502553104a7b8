"""The bdsim blocks.

bdsim's loader parses, and does not import, each file here whose name has no leading underscore. So
each block states ``nin``, ``nout`` and ``_blockclass`` as literals, and helpers stay in the others.
"""
