"""Published ecosystem models as plugins: simulate, fit, forecast, compare and test them.

The names in ``__init__.pyi``, ``ecoplug.symbolic`` and ``ecoplug.testing`` are the public
interface. Each name is imported when first used, so that importing ``ecoplug`` itself is instant.
"""

import lazy_loader

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name != "list"]  # a star import must not hide the built-in
