"""Records this package's warnings, and no others, whatever the warning filters say.

As a program, `own_warnings.py RECORD MODULE ARGUMENTS...` is `python -m MODULE ARGUMENTS...`, with
the warnings written to the file RECORD.
"""

import contextlib
import logging
import runpy
import sys
import warnings
from pathlib import Path
from unittest import mock

import pymc_ridgebart

PACKAGE = Path(pymc_ridgebart.__file__).parent


def watch(record):
    """Append our warnings to a file, which forked chains reach too, until the result is closed."""
    from pymc.stats import convergence

    warn, log_warning = warnings.warn, convergence.log_warning
    make_record = logging.getLogRecordFactory()
    Path(record).touch()

    def note(message):
        with open(record, "a", encoding="utf-8") as file:
            print(message, file=file)

    def watched_warn(message, category=None, stacklevel=1, *more, **options):
        # A warning's own file name is the user's, so ask who called.
        if Path(sys._getframe(1).f_code.co_filename).is_relative_to(PACKAGE):
            note(message)
        warn(message, category, max(stacklevel, 1) + 1, *more, **options)

    def watched_log_warning(warning):
        # A step's warnings are logged by PyMC, whose own steps report none of this kind.
        if warning.kind is convergence.WarningType.BAD_ACCEPTANCE:
            note(warning.message)
        log_warning(warning)

    def watched_record(*arguments, **options):
        made = make_record(*arguments, **options)
        if (made.levelno or 0) >= logging.WARNING and Path(made.pathname).is_relative_to(PACKAGE):
            note(made.getMessage())
        return made

    patches = contextlib.ExitStack()
    patches.enter_context(mock.patch.object(warnings, "warn", watched_warn))
    patches.enter_context(mock.patch.object(convergence, "log_warning", watched_log_warning))
    logging.setLogRecordFactory(watched_record)
    patches.callback(logging.setLogRecordFactory, make_record)
    return patches


def watching_code(record):
    """Return code that starts `watch` in another Python, such as a notebook's."""
    return f"import runpy\n_watch = runpy.run_path({__file__!r})['watch']({str(record)!r})"


if __name__ == "__main__":
    _, destination, *sys.argv = sys.argv
    with watch(destination):
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
