"""The web edition: a static site and a PDF, made from the built notebooks and the manuals."""
