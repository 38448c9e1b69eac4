"""One module for each format that `convert` can write. A module has two names:

SUFFIXES            the lower-case endings of its files' names
write(export, out)  writes the `Export` to a new file, and tells it what the format could not keep
"""
