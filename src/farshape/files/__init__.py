"""Readers and writers of data files. `formats` is the entry point.

A reader of one format returns `raw.RawData`: columns and statements, with their names recognised
but their values not yet converted. `assemble` turns that into `Measurements`, by the same rules for
every format. An array's traces take a path of their own, in `captures`.
"""
