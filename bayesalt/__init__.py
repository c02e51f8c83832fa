"""Accelerated life tests: maximum likelihood, Bayesian posteriors and robust test plans.

The public names are listed in `__init__.pyi`. They load on first use, so that `bayesalt --help` stays quick.
"""

import lazy_loader

from bayesalt.base.version import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
