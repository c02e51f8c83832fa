"""Importing this loads what a first answer needs, while the user is still choosing a file."""

import gc
import signal

from bayesalt.app import worker  # noqa: F401
from bayesalt.job.job import Job
from bayesalt.tasks.running import answer

# Ctrl-C reaches every process of the terminal, and it is for the server to end the others.
signal.signal(signal.SIGINT, signal.SIG_IGN)
answer(Job("fit", example="motorettes", dist="weibull"), False).summary()
gc.freeze()  # the collector need not go over the libraries, and forks then share their memory
