"""One module for each command, named after it, with a function `command`.

They import nothing heavy at the top, so that `hepb --help` is quick.
"""
