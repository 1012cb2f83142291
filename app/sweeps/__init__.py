"""The data of a what-if study: its grid, its finished points and its table of results."""
