"""The errors that end a job with one line and exit status 2."""


class UsageError(Exception):
    """The options, or the options and the table together, do not describe a job."""


class ClusterError(Exception):
    """The cluster cannot go on, whichever file comes next."""


def describe(error: Exception, *known_paths: str) -> str:
    """An error in a few words, which name its file unless the reader knows that already."""
    if not isinstance(error, OSError):
        return str(error)
    reason = error.strerror or str(error)
    return f"{error.filename}: {reason}" if error.filename and error.filename not in known_paths else reason
