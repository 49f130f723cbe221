"""Starts worker processes, by fork from a warm parent or afresh, and ends them."""

import contextlib
import json
import os
import pickle
import queue
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import IO, Any

import psutil

import autograder
from autograder.repair.folder import Folder
from autograder.run.contain import containment
from autograder.run.job import Job, Setting, is_portable

Message = dict[str, Any]
_MAX_MESSAGE = 2**20
_MAX_MESSAGES = 100_000  # waiting to be read
_START_SECONDS = 900
_DYING_SECONDS = 10
# The rest of the environment may hold the instructor's secrets.
_INHERITED = (
    *("PATH", "HOME", "USER", "LOGNAME", "LANG", "LC_ALL", "TZ", "TMPDIR", "LD_LIBRARY_PATH"),
    *("PYTHONHOME", "PYTHONUSERBASE", "MPLCONFIGDIR", "XDG_CACHE_HOME", "CONDA_PREFIX"),
    *("SYSTEMROOT", "WINDIR", "USERPROFILE", "USERNAME", "APPDATA", "LOCALAPPDATA", "TEMP", "TMP"),
)
# One thread each: a fork after threaded BLAS work hangs, and CPU time stays comparable.
_SINGLE = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class WorkerLost(Exception):
    """The grader's own machinery failed, through no fault of the student's."""


class Child:
    """A process that runs one hand-in. `messages` ends in None when it does."""

    def __init__(self, tasks: IO[bytes], replies: IO[bytes], parent: subprocess.Popen) -> None:
        self.messages: queue.Queue[Message | None] = queue.Queue()
        self.parent = parent  # the warm parent; or the fresh process, or Windows's launcher of it
        self._tasks = tasks
        threading.Thread(target=self._read, args=(replies,), daemon=True).start()

    def wait_until_ready(self) -> bool:
        with contextlib.suppress(queue.Empty, psutil.Error):
            if ready := self.messages.get(timeout=_START_SECONDS):
                self.process, self._scratch = psutil.Process(ready["pid"]), ready["scratch"]
                self.base_memory = self.process.memory_info().rss
                return True
        with contextlib.suppress(OSError):
            self._tasks.close()
        return False

    def furnish(self, folder: Folder) -> None:
        """Lays out the student's files. Do it once, before any of their code has run."""
        root = Path(self._scratch)
        for name, data in folder.files.items():
            with contextlib.suppress(OSError, ValueError):  # a name that this system refuses
                (root / name).parent.mkdir(parents=True, exist_ok=True)
                (root / name).write_bytes(data)
        for name in folder.empty_folders:
            with contextlib.suppress(OSError, ValueError):
                (root / name).mkdir(parents=True, exist_ok=True)
        home = root / folder.home
        self.send(str(home if os.path.isdir(home) else root))

    def send(self, value: object) -> None:
        with contextlib.suppress(OSError):  # it has died, as its messages will show
            self._tasks.write(pickle.dumps(value))
            self._tasks.flush()

    def kill(self, descendants: bool) -> None:
        family = [self.process]
        with contextlib.suppress(psutil.Error):
            family += self.process.children(recursive=True) if descendants else []
        for process in family:
            with contextlib.suppress(psutil.Error):
                process.kill()
        with contextlib.suppress(OSError):
            self._tasks.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _read(self, replies: IO[bytes]) -> None:
        with replies, contextlib.suppress(ValueError, RecursionError, OSError):
            while self.messages.qsize() < _MAX_MESSAGES:
                message = json.loads(replies.readline(_MAX_MESSAGE))
                if not isinstance(message, dict):
                    break
                self.messages.put(message)
        self.messages.put(None)


class Launcher:
    """Safe to share between threads. It starts nothing until the first child is asked for."""

    def __init__(self, job: Job, imports: tuple[str, ...]) -> None:
        self.portable, self.contained = is_portable(), containment().active
        self._job, self._imports = job, imports
        self._lock = threading.Lock()
        self._scratch = ""
        self._closed = False
        self._children: set[Child] = set()
        self._processes: set[subprocess.Popen] = set()
        self._warm: tuple[subprocess.Popen, socket.socket] | None = None

    def start(self) -> Child:
        with self._lock:
            if self._closed:
                raise WorkerLost("grading was stopped")
            self._scratch = self._scratch or tempfile.mkdtemp(prefix="optcourse-")
            setting = Setting(self._job, self._imports, self._scratch, self.contained)
            child = self._fresh(setting) if self.portable else self._forked(setting)
        if not child.wait_until_ready():
            # A dying parent closes its pipes before it counts as dead. Let it finish, or the
            # next attempt would ask it for a child again.
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.parent.wait(_DYING_SECONDS)
            raise WorkerLost(f"a worker did not start: {self._last_words()}")
        with self._lock:
            self._children.add(child)
        return child

    def end(self, child: Child) -> None:
        child.kill(descendants=not self.contained)
        with self._lock:
            self._children.discard(child)
        if self.portable:
            self._reap(child.parent)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            children, processes = list(self._children), list(self._processes)
        for child in children:
            self.end(child)
        if self._warm:
            self._warm[1].close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._warm[0].wait(0.5)
        for process in processes:
            self._reap(process)
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _reap(self, process: subprocess.Popen) -> None:
        process.kill()
        process.wait()
        with self._lock:
            self._processes.discard(process)

    def _fresh(self, setting: Setting) -> Child:
        process = self._python("fresh", subprocess.PIPE, subprocess.PIPE)
        assert process.stdin and process.stdout
        child = Child(process.stdin, process.stdout, process)
        child.send(setting)
        return child

    def _forked(self, setting: Setting) -> Child:
        if self._warm is None or self._warm[0].poll() is not None:
            if self._warm:
                self._warm[1].close()
            ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
            # An assignment's own exercises may be more than one message can hold.
            os.makedirs(self._scratch, mode=0o700, exist_ok=True)
            (path := Path(self._scratch, "setting")).write_bytes(pickle.dumps(setting))
            ours.send(os.fsencode(path))
            with theirs:
                self._warm = self._python("forking", theirs.fileno(), subprocess.DEVNULL), ours
        (their_tasks, tasks), (replies, their_replies) = os.pipe(), os.pipe()
        with contextlib.suppress(OSError):  # the parent has died, so the child will not be ready
            socket.send_fds(self._warm[1], [b"."], [their_tasks, their_replies])
        os.close(their_tasks)
        os.close(their_replies)
        return Child(os.fdopen(tasks, "wb"), os.fdopen(replies, "rb"), self._warm[0])

    def _python(self, entry: str, stdin: int, stdout: int) -> subprocess.Popen:
        os.makedirs(self._scratch, mode=0o700, exist_ok=True)
        environment = {name: os.environ[name] for name in _INHERITED if name in os.environ}
        environment |= dict.fromkeys(_SINGLE, "1")
        environment |= {"MPLBACKEND": "agg", "CUDA_VISIBLE_DEVICES": "", "PYTHONHASHSEED": "0"}
        # The worker finds modules where we do, but never in the folder that the user is in.
        home = str(Path(autograder.__path__[0]).parent)
        path = [p for p in sys.path if os.path.isabs(p) and (p == home or p != os.getcwd())]
        code = f"import sys; sys.path[:] = {[*path, home]!a}; import autograder.run.worker as w"
        with open(Path(self._scratch, "log"), "ab") as log:
            process = subprocess.Popen(
                [sys.executable, "-X", "utf8", "-c", f"{code}; w.{entry}()"],
                stdin=stdin,
                stdout=stdout,
                stderr=log,
                env=environment,
                # Ctrl-C is for the grader, which then ends its workers.
                start_new_session=os.name == "posix",
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        self._processes.add(process)
        return process

    def _last_words(self) -> str:
        with contextlib.suppress(OSError, IndexError):
            text = Path(self._scratch, "log").read_text(encoding="utf-8", errors="replace")
            return text.strip().splitlines()[-1]
        return "it gave no reason"
