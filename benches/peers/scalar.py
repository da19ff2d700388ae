"""The programs of `scalar/`, for CPython."""

PROGRAMS = {
    "calls": "def fib(n): return n if n < 2 else fib(n - 1) + fib(n - 2)\nprint(fib(32))",
    "matching": "s = [n * n for n in range(1, 201)]\n"
    "print(sum(1 for a in s for b in s if b > a for c in s if c == a + b))",
    "start-up": "print(2)",
    "streams": "print(sum(map(lambda n: n * n, filter(lambda n: n % 3 == 0, range(1, 3000001)))))",
}
