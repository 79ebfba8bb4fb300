"""The size limits, which are checked before any work starts."""

MAX_ORDER = 10**12
MAX_RESULT = 5 * 10**8
MAX_DEGREE = 1000
MAX_DENSE_ORDER = 20_000
MAX_QUADRATIC_ORDER = 200_000


def check_result_size(numbers: int, remedy: str) -> None:
    if numbers > MAX_RESULT:
        raise ValueError(
            f"The result would hold {numbers:,} numbers, and one call returns at most "
            f"{MAX_RESULT:,}. {remedy}"
        )


def check_dense_order(n: int, remedy: str) -> None:
    if n > MAX_DENSE_ORDER:
        raise ValueError(
            f"This needs a dense matrix of order {n:,}, and the limit is {MAX_DENSE_ORDER:,}. "
            f"{remedy}"
        )


def check_quadratic_order(n: int, remedy: str) -> None:
    if n > MAX_QUADRATIC_ORDER:
        raise ValueError(
            f"This takes O(n^2) time at n = {n:,}, and the limit is {MAX_QUADRATIC_ORDER:,}. "
            f"{remedy}"
        )
