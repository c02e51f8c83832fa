"""The one place where columns without a role are judged: those of the data, and those of the side tables.

`judge` lists the tests for the data, and each test yields a `Suspicion`.
"""
