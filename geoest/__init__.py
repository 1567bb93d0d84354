"""Point observations in, raster maps out.

The public names are those in `__init__.pyi`; the subpackages are private. Each name is imported when it
is first used, so that the command starts quickly.
"""

import lazy_loader

from geoest import _stored

_stored.install_stand_ins()
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
