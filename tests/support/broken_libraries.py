"""Libraries that are installed and fail to load, in the ways that users meet."""

# What the library's own __init__.py does, and the words that must reach the user.
FAULTS = {
    "inner module": ("from . import _core", "_core"),
    "missing dependency": ("import a_helper_library", "a_helper_library"),
    "no name": ("raise ImportError('DLL load failed while importing _fblas')", "DLL load failed"),
    "shared library": ("import ctypes; ctypes.CDLL('libgeos_gone.so')", "libgeos_gone.so"),
    "other NumPy": ("raise ValueError('numpy.dtype size changed')", "numpy.dtype size changed"),
    "removed name": ("import math; math.float_", "float_"),
    "damaged file": ("def half(", "SyntaxError"),
}


def break_library(folder, library, fault):
    """Returns the words to expect. With `folder` first on the path, the broken library hides the sound one."""
    source, words = FAULTS[fault]
    (folder / library).mkdir(parents=True)
    (folder / library / "__init__.py").write_text(source)
    return words
