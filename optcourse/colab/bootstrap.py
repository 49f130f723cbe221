"""The code of the set-up cell. It is pasted into notebooks, so it is one function, whole."""


def _optcourse_set_up(bundle: str, packages: list[str]) -> None:
    """Unpack the course's files from the zip in `bundle`, and install missing `packages`."""
    import atexit
    import base64
    import hashlib
    import importlib
    import io
    import os
    import shutil
    import sys
    import tempfile
    import zipfile
    from pathlib import Path

    if "OPTCOURSE_SEED" in os.environ or "NBGRADER_EXECUTION" in os.environ:
        return  # A grader uses its own copy of the checks.

    # A real folder, on PYTHONPATH too, so that child processes can import from it.
    prefix = f"optcourse-{hashlib.sha256(bundle.encode()).hexdigest()[:12]}-"
    home = next((Path(p) for p in sys.path if prefix in p and os.path.isdir(p)), None)
    if home is None:
        try:
            archive = zipfile.ZipFile(io.BytesIO(base64.b64decode(bundle)))
            files = {name: archive.read(name) for name in archive.namelist()}
        except Exception:
            raise RuntimeError(
                "This cell was changed by accident. Undo that, or copy the cell from a fresh "
                "copy of the notebook."
            ) from None
        home = Path(tempfile.mkdtemp(prefix=prefix))
        atexit.register(shutil.rmtree, home, ignore_errors=True)
        archive.extractall(home, files)
        # Forget any other copy of the course that this kernel has loaded, but nothing else.
        for package in ("shared", "autograder", "optcourse"):
            origin = getattr(sys.modules.get(package), "__file__", None)
            if origin and (Path(origin).parent.parent / "optcourse" / "shadows.py").exists():
                for name in [name for name in sys.modules if name.split(".")[0] == package]:
                    del sys.modules[name]
        sys.path.insert(0, str(home))
        inherited = os.environ.get("PYTHONPATH")
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(home), inherited]))
    importlib.import_module("optcourse.shadows").refuse_shadows()

    # Files that lie beside this notebook in the course. The learner's own versions are kept.
    for file in (home / "beside").rglob("*"):
        target = file.relative_to(home / "beside")
        if file.is_file() and not os.path.lexists(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target)

    if complaint := importlib.import_module("optcourse.colab_runtime").install_missing(packages):
        print(f"That failed, so the cells that need it will not run.\n{complaint}")
        return

    if "google.colab" in sys.modules:
        # Colab shows an explorer only with its support for third-party widgets turned on.
        importlib.import_module("google.colab.output").enable_custom_widget_manager()
    print("The course is ready.")
