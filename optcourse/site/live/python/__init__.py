"""The Python that runs in the browser's worker. It imports NumPy and the course, and no more."""
