"""Pictures of results. The modules here need matplotlib, and no MPI."""

from importlib import import_module

INSTALL = "pictures need matplotlib; install it with 'python -m pip install matplotlib'"


def can_draw() -> bool:
    try:
        import_module("matplotlib.figure")
    except ImportError:
        return False
    return True
