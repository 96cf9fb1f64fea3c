"""Runs a test's work in a forked child, where it can be limited, signalled or killed."""

import contextlib
import multiprocessing
import sys
import traceback
import warnings

import psutil
import pytest

# Far above what any child needs, so that only a hang reaches it on a busy machine.
DEADLINE = 120


class Child:
    """A running child. Its work gets a function that sends messages to the test."""

    def __init__(self, process, pipe):
        self.process, self._pipe = process, pipe

    def receive(self, seconds=DEADLINE):
        """The next message, the last being the work's result."""
        if not self._pipe.poll(seconds):
            raise ChildProcessError(f"the child is silent after {seconds} s")
        try:
            failed, message = self._pipe.recv()
        except EOFError:
            self.process.join()
            raise ChildProcessError(f"the child died, status {self.process.exitcode}") from None
        if failed:
            raise ChildProcessError(message)
        return message


@contextlib.contextmanager
def forked(work):
    """Yields a `Child` that runs `work(send)`, and kills it afterwards."""
    if "fork" not in multiprocessing.get_all_start_methods():
        pytest.skip("needs fork")
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)

    def main():
        try:
            theirs.send((False, work(lambda message: theirs.send((False, message)))))
        except BaseException:
            theirs.send((True, traceback.format_exc()))

    process = context.Process(target=main)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # Other tests leave threads running.
        process.start()
    theirs.close()
    try:
        yield Child(process, ours)
    finally:
        process.kill()
        process.join()
        ours.close()


def in_child(work):
    """The result of `work()` in a forked child."""
    with forked(lambda send: work()) as child:
        return child.receive()


def limit_memory(spare):
    """Lets this process, which should be a child, map only `spare` more bytes. Linux only."""
    if sys.platform == "linux":
        process = psutil.Process()
        process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + spare,) * 2)


def limit_files(size):
    """Makes the disk seem full to this process, which should be a child, past `size` a file."""
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
