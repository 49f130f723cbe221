"""`optcourse colab`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    @app.command()
    def colab(
        folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")],
        chapters: Annotated[
            list[str] | None,
            typer.Argument(metavar="[CHAPTER]...", help="Which chapters. The default is all."),
        ] = None,
        solutions: Annotated[
            bool | None,
            typer.Option(help="Include worked solutions. The default is as the course was built."),
        ] = None,
        repo: Annotated[
            str,
            typer.Option(
                metavar="OWNER/NAME",
                help="Link them to one another, for this repository's branch colab-notebooks.",
            ),
        ] = "",
    ) -> None:
        """Write notebooks that run on their own in Colab, with nothing to clone or install."""
        from optcourse.build.edition import Edition
        from optcourse.colab import colab_edition
        from optcourse.colab.addresses import check_repo
        from optcourse.colab.index import index_page
        from optcourse.copies import write_copies

        if repo:
            check_repo(repo)
        folder = folder.expanduser()
        solutions = Edition.load().solutions if solutions is None else solutions
        files = colab_edition(chapters or None, solutions=solutions, repo=repo)
        index = {"README.md": index_page(repo, files).encode()} if repo else {}
        copies = write_copies(files | index, folder, "colab")
        kept = copies.edited + copies.outdated
        print(f"{len(files.keys() - kept)} notebooks are ready in {folder}")
        print("To open one in Colab: File > Upload notebook, then Runtime > Run all.")
        for name in kept:
            print(f"  Not written: {name} has been edited. Rename it and run this again.")
        if kept:
            raise typer.Exit(1)
