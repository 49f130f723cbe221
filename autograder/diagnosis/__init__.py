"""Finds out why an answer is wrong, by running it. Nothing here knows any one exercise."""
