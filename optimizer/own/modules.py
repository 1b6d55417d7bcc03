"""Which modules are a user's own, and which are libraries."""

import site
import sys
import sysconfig
from functools import cache
from pathlib import Path

_OURS = ("objectives", "optimizer")


def is_users(name: str) -> bool:
    top = name.partition(".")[0]
    if top == "__main__" or top not in sys.modules:
        return top not in sys.stdlib_module_names
    module = sys.modules[top]
    place = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
    return top not in _OURS and isinstance(place, str) and not _installed(place)


def forget_users_modules() -> None:
    """Their next import runs them again.

    Packages with compiled parts stay, as those cannot be loaded twice. So do the libraries that a cluster's
    environment puts on PYTHONPATH, which lie beside their metadata.
    """
    packages: dict[str, list[str]] = {}
    for name in list(sys.modules):
        packages.setdefault(name.partition(".")[0], []).append(name)
    for top, names in packages.items():
        if top in sys.modules and top != "__main__" and is_users(top):
            files = [Path(file) for name in names if (file := getattr(sys.modules[name], "__file__", None))]
            if all(file.suffix == ".py" and not _beside_metadata(file.parent) for file in files):
                for name in names:
                    del sys.modules[name]


@cache
def _beside_metadata(folder: Path) -> bool:
    if (folder / "__init__.py").exists() and folder != folder.parent:
        return _beside_metadata(folder.parent)
    return any(folder.glob("*.dist-info"))


@cache
def _installed(place: str) -> bool:
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return any(Path(place).is_relative_to(folder) for folder in libraries)
