"""Claims are decided in a second process, which can be stopped whatever it is computing."""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any

from epiderive.core.errors import InputError
from epiderive.verify.checker.claims import Claim, Result

MAX_MEMORY = 4 * 2**30

_lock = threading.Lock()
_workers: dict[int, "subprocess.Popen[bytes]"] = {}  # by owner, since a fork must not share one


def decide_within(claim: Claim, seconds: float, refuse: bool = True) -> Result:
    with _lock:
        worker = _worker()
        assert worker.stdin and worker.stdout
        timer = threading.Timer(seconds, worker.kill)
        timer.start()
        reading = ""
        try:
            _send(worker.stdin, (claim, seconds, refuse))
            # The reading comes first, so that a claim that is stopped has one too.
            while isinstance(answer := pickle.load(worker.stdout), str):
                reading = answer
        except (EOFError, OSError, pickle.UnpicklingError):
            _stop()
            limits = f"{seconds:g} s and {MAX_MEMORY // 2**30} GiB"
            reason = f"it was not decided within the limits of {limits}"
            return Result("undecided", reason, reading=reading)
        except BaseException:
            _stop()  # or the next claim would get this one's answer
            raise
        finally:
            timer.cancel()
    if isinstance(answer, Result):
        return replace(answer, reading=answer.reading or reading)
    raise answer


def _worker() -> "subprocess.Popen[bytes]":
    worker = _workers.get(os.getpid())
    if worker is None or worker.poll() is not None:
        _stop()
        # -P keeps files in the user's folder from being imported. A fixed hash seed fixes the
        # order of SymPy's sets, and with it the counterexamples.
        worker = _workers[os.getpid()] = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"},
        )
        if not (worker.stdout and worker.stdout.read(1)):
            raise RuntimeError("the checker's process did not start")
    return worker


@atexit.register
def _stop() -> None:
    if (worker := _workers.pop(os.getpid(), None)) is not None:
        worker.kill()
        with suppress(OSError, ValueError):
            worker.communicate()


def _send(stream: IO[bytes], message: Any) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


def serve() -> None:
    import signal

    from epiderive.verify.checker.verdicts import decide

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY, MAX_MEMORY))
    # FLINT prints its last words to standard output, which must carry answers alone.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    answers.write(b"!")
    answers.flush()
    with suppress(EOFError, BrokenPipeError):
        while True:
            claim, seconds, refuse = pickle.load(sys.stdin.buffer)
            if hasattr(signal, "alarm"):
                signal.alarm(int(seconds) + 5)  # ends this process if its owner has gone
            answer: Result | InputError
            try:
                answer = decide(claim, seconds, refuse, lambda text: _send(answers, text))
            except InputError as error:
                answer = InputError(str(error))
            except Exception as error:
                answer = Result("undecided", f"the algebra failed: {error!r}"[:300])
            if hasattr(signal, "alarm"):
                signal.alarm(0)
            _send(answers, answer)
