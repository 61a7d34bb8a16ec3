"""A slow, plain solver to check the core against. A row is (coefficients, total)."""

import math
from itertools import product


def total(coefficients, values):
    return sum(c * value for c, value in zip(coefficients, values, strict=True))


def rake(start, rows, rounds=3_000):
    """The values nearest the start, in relative entropy, that meet the rows.

    Row by row, every value is multiplied by a factor to the power of its coefficient. The factor
    that meets the row is found by bisection.
    """
    values = list(start)

    def tilted(coefficients, by):
        return [value * math.exp(by * c) for c, value in zip(coefficients, values, strict=True)]

    for _ in range(rounds):
        if all(abs(total(own, values) - wanted) < 1e-3 for own, wanted in rows):
            return values
        for coefficients, wanted in rows:
            low, high = -20, 20
            for _ in range(40):
                middle = (low + high) / 2
                is_short = total(coefficients, tilted(coefficients, middle)) < wanted
                low, high = (middle, high) if is_short else (low, middle)
            values = tilted(coefficients, low)
    raise AssertionError("the rows conflict")


def least_cost(variables, most, rows, priorities):
    """The lowest cost of any whole numbers from 0 to ``most``, by trying them all."""
    return min(
        cost(values, rows, priorities) for values in product(range(most + 1), repeat=variables)
    )


def cost(values, rows, priorities):
    misses = [abs(total(coefficients, values) - wanted) for coefficients, wanted in rows]
    return total(priorities, misses)
