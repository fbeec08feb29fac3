from .divergence import sinkhorn_divergence, sta, sta_matrix
from .dtw import soft_dtw
from .gradient import sta_gradient
from .grid import Grid
from .shifts import log_delannoy, log_shift_bound, max_shift_beta, quadratic_shift_bound

__all__ = [
    "Grid",
    "log_delannoy",
    "log_shift_bound",
    "max_shift_beta",
    "quadratic_shift_bound",
    "sinkhorn_divergence",
    "soft_dtw",
    "sta",
    "sta_gradient",
    "sta_matrix",
]
