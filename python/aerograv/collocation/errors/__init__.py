"""Error bars, and the tests of a fit against its own data."""
