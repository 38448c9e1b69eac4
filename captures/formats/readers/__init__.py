"""One module for each format that can be read. A module has three names:

SUFFIXES                        the lower-case endings of its files' names
recognises(path, head)          whether the file is its own, given its first bytes (none for a folder)
read(path, reading, resources)  a `CaptureReader`; whatever must stay open goes on the `resources` stack

`path` is a `Path`, or a `Member` of an archive, which has a name and can be opened in the same way.
A `format` that contradicts the file is an error, unless the module sets `WARNS_OF_FORMAT`. Formats whose
files people take for raw samples do that.
"""
