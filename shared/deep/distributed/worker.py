"""The program that a rank runs, and the messages between it and its launcher.

A message is a pickled tuple on the rank's standard input or output. The launcher sends
("run", job) or ("where", None); the rank answers ("done" | "raised" | "at", value, printed).
"""

import contextlib
import io
import marshal
import os
import pickle
import queue
import sys
import threading
import traceback
from datetime import timedelta
from types import CodeType, SimpleNamespace
from typing import IO, Any

import cloudpickle
import torch
import torch.distributed as dist

__all__: list[str] = []

#: A line of a stack: file, line number and function.
Place = tuple[str, int, str]


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, CodeType):  # cloudpickle drops the file name, which a report needs.
            return marshal.loads, (marshal.dumps(obj),)
        return super().reducer_override(obj)


def pack(value: Any) -> bytes:
    """Serialise anything, a function written in a cell included."""
    file = io.BytesIO()
    torch.save(value, file, pickle_module=SimpleNamespace(__name__=__name__, Pickler=_Pickler))
    return file.getvalue()


def unpack(data: bytes, device: torch.device | str) -> Any:
    return torch.load(io.BytesIO(data), map_location=device, weights_only=False)


def post(pipe: IO[bytes], *message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _places(stack: traceback.StackSummary) -> list[Place]:
    return [(frame.filename, frame.lineno or 0, frame.name) for frame in stack]


class _Rank:
    def __init__(self) -> None:
        # Keep the pipes to ourselves: what compiled code prints must not land among the messages.
        self.inbox, self.outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self.jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self.printed, self.speaking = io.StringIO(), threading.Lock()

    def reply(self, kind: str, value: Any) -> None:
        with self.speaking:
            post(self.outbox, kind, value, self.printed.getvalue())

    def listen(self) -> None:
        """Runs beside the job, so that a stuck rank can still say where it is, or leave."""
        try:
            while True:
                kind, job = pickle.load(self.inbox)
                if kind == "run":
                    self.jobs.put(job)
                else:
                    frame = sys._current_frames()[threading.main_thread().ident or 0]
                    self.reply("at", _places(traceback.extract_stack(frame)))
        finally:
            os._exit(1)  # The pipe has closed: the launcher is gone.

    def work(self, device: torch.device) -> None:
        while True:
            job, self.printed = self.jobs.get(), io.StringIO()
            try:
                with contextlib.redirect_stdout(self.printed):
                    fn, args = unpack(job, device)
                    result = pack(fn(dist, *args))
            except BaseException as error:
                # Stay alive, or the others would report a lost connection and hide the cause.
                stack = _places(traceback.extract_tb(error.__traceback__))
                self.reply("raised", (f"{type(error).__name__}: {error}", stack))
            else:
                self.reply("done", result)


def serve(rank: int, size: int, backend: str, meeting: str) -> None:
    me = _Rank()
    threading.Thread(target=me.listen, daemon=True).start()
    torch.set_num_threads(1)
    device = torch.device("cuda", rank) if backend == "nccl" else torch.device("cpu")
    if backend == "nccl":
        torch.cuda.set_device(device)
        torch.set_default_device(device)
    # The ranks meet through a file, since PyTorch's TCP store would listen on every interface.
    store = dist.FileStore(meeting, size)
    patience = timedelta(days=1)  # The launcher keeps the time.
    dist.init_process_group(backend, store=store, rank=rank, world_size=size, timeout=patience)
    me.reply("done", pack(None))
    me.work(device)
