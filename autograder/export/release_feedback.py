"""nbgrader's release_feedback, extended to hand-ins that have no submission_secret.txt.

For those, fetch_feedback looks under a hash of the notebook as it was handed in, the course's id
and the time. nbgrader still reads such files, but no longer writes them.
"""

import hashlib
import shutil
from pathlib import Path, PurePosixPath

from nbgrader.exchange.default import ExchangeReleaseFeedback
from nbgrader.utils import make_unique_key, notebook_hash

from autograder.gradebook.kept import recall
from autograder.gradebook.record import Record
from autograder.gradebook.store import FEEDBACK, NOTEBOOK, Store
from autograder.handins.collect import SECRET


class ReleaseFeedback(ExchangeReleaseFeedback):
    def init_dest(self) -> None:
        if "collect" in self.config.ExchangeFactory:
            self.fail(
                "Your exchange is not nbgrader's own. Delete the lines on release_feedback "
                "from nbgrader_config.py in this folder, and run this again."
            )
        super().init_dest()

    def copy_files(self) -> None:
        """nbgrader releases each page under the secret that we made up; it is moved from there."""
        super().copy_files()
        store, outbox = Store.open(Path(self.coursedir.root)), Path(self.dest_path)
        for record in store.records():
            secret = store.notebook(FEEDBACK, record.key).with_name(SECRET)
            if record.receipt.secret or not record.exchange_time or not secret.exists():
                continue
            name = notebook_hash(secret=secret.read_text(encoding="utf-8"), notebook_id=NOTEBOOK)
            if (released := outbox / f"{name}.html").exists():
                for name in self._names_without_secret(store, record):
                    shutil.copy(released, outbox / f"{name}.html")
                    self.log.info("Feedback for '%s' moved to: %s.html", record.key, name)
                released.unlink()

    def _names_without_secret(self, store: Store, record: Record) -> list[str]:
        kept, names = recall(store.handin(record.key)), []
        for file in kept.files if kept else ():
            if (path := PurePosixPath(file.name)).suffix == ".ipynb":
                course, student = self.coursedir.course_id, record.student.label
                key = make_unique_key(
                    course, store.chapter, path.stem, student, record.exchange_time
                )
                names.append(hashlib.md5(file.data + key.encode()).hexdigest())
        if not names:
            self.log.warning("'%s' has no notebook to fetch feedback by.", record.key)
        return names
