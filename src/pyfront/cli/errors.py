"""The errors that end a job with one line and exit status 2."""


class UsageError(Exception):
    """The options, or the options and the table together, do not describe a job."""


class ClusterError(Exception):
    """The cluster cannot go on, whichever file comes next."""
