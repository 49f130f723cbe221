"""The chapters' explorers, one module a topic."""

__all__: list[str] = []
