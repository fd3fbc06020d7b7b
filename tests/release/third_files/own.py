"""A user's own function of a solution, which states its error."""


def half(solution):
    return solution.sigma / 2, 1e-6
