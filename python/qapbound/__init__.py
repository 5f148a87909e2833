"""Safe lower bounds and proven optima for the quadratic assignment problem.

The problem is to minimise ``sum(A[i, k] * B[p[i], p[k]]) + sum(C[i, p[i]])`` over permutations ``p``.

>>> import qapbound
>>> flows = [[0, 5, 2], [5, 0, 3], [2, 3, 0]]
>>> distances = [[0, 8, 15], [8, 0, 13], [15, 13, 0]]
>>> qapbound.bound(flows, distances).lower
218.0
>>> best = qapbound.solve(flows, distances)
>>> best.status, best.cost, best.permutation.tolist()
('optimal', 218, [0, 1, 2])
"""

from ._bounding import backends, bound, compare, verify
from ._core import __version__
from ._distances import flows_from_sets, grid, groups, hierarchy, hypercube, line, ranking, shortest_paths, torus
from ._notices import InputWarning
from ._pictures import Picture
from ._reading import Instance, read
from ._results import Bound, Progress, Solution, Verdict
from ._scipy import linear_sum_assignment, quadratic_assignment
from ._solving import solve

__all__ = [
    "Bound",
    "InputWarning",
    "Instance",
    "Picture",
    "Progress",
    "Solution",
    "Verdict",
    "__version__",
    "backends",
    "bound",
    "compare",
    "flows_from_sets",
    "grid",
    "groups",
    "hierarchy",
    "hypercube",
    "line",
    "linear_sum_assignment",
    "quadratic_assignment",
    "ranking",
    "read",
    "shortest_paths",
    "solve",
    "torus",
    "verify",
]
