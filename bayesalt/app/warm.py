"""Importing this loads what a first answer needs, while the user is still choosing a file."""

import gc

from bayesalt.app import worker
from bayesalt.job.job import Job
from bayesalt.report.figures import named_chart, plot_calls
from bayesalt.tasks.running import answer

_fit = answer(Job("fit", example="motorettes", dist="weibull"), False)
_fit.summary()
worker.results.picture(named_chart(plot_calls(_fit)[0]).chart)  # type: ignore[arg-type, union-attr]
gc.freeze()  # the collector need not go over the libraries, and forks then share their memory
