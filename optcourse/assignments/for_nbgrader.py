"""Settings for stock nbgrader. Instructors' own nbgrader_config.py files import this module."""

import os
import secrets
from pathlib import Path

from traitlets.config import Config

from optcourse.build.release import configure

__all__ = ["configure_folder"]


def configure_folder(config: Config, config_file: str) -> Config:
    """Set nbgrader up for an instructor's folder, which has nbgrader's usual layout."""
    configure_grading(configure(config), config_file)
    config.CourseDirectory.source_directory = "source"
    config.CourseDirectory.release_directory = "release"
    # Students on a hub need no Colab form, and may hand in modules of their own.
    ignored = [pattern for pattern in config.CourseDirectory.ignore if pattern != "*.py"]
    config.CourseDirectory.ignore = [*ignored, "colab", ".optcourse"]
    return config


def configure_grading(config: Config, config_file: str) -> Config:
    # A student's feedback page shows no hidden test.
    config.GenerateFeedback.preprocessors = [
        "nbgrader.preprocessors.GetGrades",
        "nbgrader.preprocessors.ClearHiddenTests",
        "nbconvert.preprocessors.CSSHTMLHeaderPreprocessor",
    ]
    # Each check has its own limit on CPU time; this one only has to outlast it on a busy machine.
    config.Execute.timeout = 300
    # The hidden instances come from a seed of the instructor's own, made once and kept here.
    if "OPTCOURSE_SEED" not in os.environ:
        seed = Path(config_file).with_name(".optcourse-seed")
        if not seed.exists():
            seed.write_text(f"{secrets.randbits(48)}\n", encoding="utf-8")
        os.environ["OPTCOURSE_SEED"] = seed.read_text(encoding="utf-8-sig").strip()
    return config
