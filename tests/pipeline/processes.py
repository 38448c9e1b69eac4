from pathlib import Path


def hosts(parent):
    """The running processes of the receivers that `parent` has started."""
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            if b"pipeline.host" in (folder / "cmdline").read_bytes():
                found += [int(folder.name)] * (f"PPid:\t{parent}\n" in (folder / "status").read_text())
        except OSError:
            continue
    return found
