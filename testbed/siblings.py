"""Making sure that `captures` and `devices` are ours. People give files and folders those names too."""

import importlib.util
import sys
from pathlib import Path

_ROOT = Path(__file__).resolve().parent.parent


def require_own_packages() -> None:
    """Raise ImportError, with what to rename, if Python would find other code under one of our names."""
    for name in ("captures", "devices"):
        ours = _ROOT / name / "__init__.py"
        found = (
            getattr(sys.modules[name], "__spec__", None)
            if name in sys.modules
            else importlib.util.find_spec(name)
        )
        if found is None or not ours.is_file():  # installed in a way that we cannot judge, such as a zip file
            continue
        if found.origin is None:  # a folder of recordings, which comes before an editable installation
            _load(name, ours)
        elif Path(found.origin).resolve() != ours.resolve():
            other = Path(found.origin).parent if found.submodule_search_locations else found.origin
            raise ImportError(
                f"{other} hides the testbed's own package {name!r}, since Python finds it first. "
                f"Rename it, for instance to my_{Path(other).name}.",
                name=name,
            )


def _load(name: str, path: Path) -> None:
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    spec.loader = importlib.util.LazyLoader(spec.loader)  # the command line sets numpy up before it loads
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])
