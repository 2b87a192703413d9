"""Small symmetric positive definite systems, eight at once."""

from hpcmom.compiled.jit import inner
from hpcmom.compiled.lanes import maximum, sqrt
from hpcmom.compiled.views import View, row


@inner
def solve(n: int, matrix: View) -> None:
    """Solve in place. Rows below `n` hold the lower triangle, row `n` the right side and result.

    A pivot lost to round-off is raised to that level, which regularises a singular matrix.
    """
    for k in range(n):
        own = row(matrix, k)
        pivot = own[k]
        for p in range(k):
            pivot -= own[p] * own[p]
        own[k] = inverse = 1.0 / sqrt(maximum(pivot, 1e-14 * own[k] + 1e-200))
        for i in range(k + 1, n + 1, 4):  # four rows at a time hide the latency of the additions
            r0, r1 = row(matrix, i), row(matrix, min(i + 1, n))
            r2, r3 = row(matrix, min(i + 2, n)), row(matrix, min(i + 3, n))
            s0, s1, s2, s3 = r0[k], r1[k], r2[k], r3[k]
            for p in range(k):
                left = own[p]
                s0, s1 = s0 - r0[p] * left, s1 - r1[p] * left
                s2, s3 = s2 - r2[p] * left, s3 - r3[p] * left
            r0[k], r1[k], r2[k], r3[k] = s0 * inverse, s1 * inverse, s2 * inverse, s3 * inverse
    result = row(matrix, n)
    for k in range(n - 1, -1, -1):
        own = row(matrix, k)
        result[k] = known = result[k] * own[k]
        for p in range(k):
            result[p] -= own[p] * known
