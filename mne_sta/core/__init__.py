"""The method on plain arrays. Series are (n_times, n_nodes), and not negative."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
