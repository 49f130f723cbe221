"""The private parts of `shared.driver` and of the `Objective` that it hands to a method."""
